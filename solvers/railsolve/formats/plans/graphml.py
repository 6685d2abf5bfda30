"""GraphML with yEd's own drawing attributes, so that it opens laid out, coloured and labelled."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml"
 xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
 xsi:schemaLocation="http://graphml.graphdrawing.org/xmlns
 http://www.yworks.com/xml/schema/graphml/1.1/ygraphml.xsd">
<key id="node_text" for="node" attr.name="description" attr.type="string"/>
<key id="node_value" for="node" attr.name="{node_value}" attr.type="double"/>
<key id="node_look" for="node" yfiles.type="nodegraphics"/>
<key id="edge_text" for="edge" attr.name="description" attr.type="string"/>
<key id="edge_value" for="edge" attr.name="{edge_value}" attr.type="double"/>
<key id="edge_look" for="edge" yfiles.type="edgegraphics"/>
<graph id="G" edgedefault="directed">
"""
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Node(NamedTuple):
    label: str
    description: str
    """yEd shows it under the mouse."""
    value: float
    colour: str
    """As #RRGGBB."""
    x: float
    y: float
    width: float


class Edge(NamedTuple):
    source: int
    target: int
    """Positions among the nodes."""
    description: str
    value: float
    colour: str


def write_graphml(
    path: Path, nodes: Iterable[Node], edges: Iterable[Edge], node_value: str, edge_value: str
) -> None:
    """`node_value` and `edge_value` name the number that each node and edge carries."""
    with path.open("w", encoding="utf-8") as file:
        file.write(_HEAD.format(node_value=node_value, edge_value=edge_value))
        file.writelines(
            f'<node id="n{at}"><data key="node_text">{_text(node.description)}</data>'
            f'<data key="node_value">{node.value:.6g}</data><data key="node_look"><y:ShapeNode>'
            f'<y:Geometry x="{node.x:.1f}" y="{node.y:.1f}" width="{node.width:.1f}" height="24"/>'
            f'<y:Fill color="{node.colour}" transparent="false"/>'
            '<y:BorderStyle color="#000000" type="line" width="1.0"/>'
            f'<y:NodeLabel modelName="internal" modelPosition="c">{_text(node.label)}</y:NodeLabel>'
            '<y:Shape type="roundrectangle"/></y:ShapeNode></data></node>\n'
            for at, node in enumerate(nodes)
        )
        file.writelines(
            f'<edge id="e{at}" source="n{edge.source}" target="n{edge.target}">'
            f'<data key="edge_text">{_text(edge.description)}</data>'
            f'<data key="edge_value">{edge.value:.6g}</data><data key="edge_look"><y:PolyLineEdge>'
            f'<y:LineStyle color="{edge.colour}" type="line" width="1.5"/>'
            '<y:Arrows source="none" target="standard"/></y:PolyLineEdge></data></edge>\n'
            for at, edge in enumerate(edges)
        )
        file.write("</graph>\n</graphml>\n")


def _text(text: str) -> str:
    # yEd renders a label that starts with <html> as a page, and would fetch its images.
    guarded = f"\u200b{text}" if text.lstrip().lower().startswith("<html") else text
    return escape(_NOT_XML.sub("\ufffd", guarded))
