"""shapes.txt, which is read only when the track is needed."""

from collections.abc import Collection

import numpy as np

from railsolve.columns import Floats
from railsolve.errors import InputError, notice
from railsolve.formats.table.header import Column

from . import tables
from .feed import Feed

_SHAPES = [
    Column("shape_id"),
    Column("shape_pt_lat", "number", minimum=-90, maximum=90),
    Column("shape_pt_lon", "number", minimum=-180, maximum=180),
    Column("shape_pt_sequence", "number"),
]


def read_shapes(feed: Feed, wanted: Collection[str]) -> dict[str, Floats]:
    """The points of those of these shapes that the feed has, as rows of latitude and longitude."""
    number = {name: at for at, name in enumerate(wanted)}
    try:
        table = tables.read(
            feed, "shapes.txt", _SHAPES, optional=True, keep=lambda ids: [i in number for i in ids]
        )
    except InputError as error:
        notice(f"{error}; until then, the track comes from the stopping patterns alone")
        return {}
    shape = tables.positions(table, "shape_id", number)
    order = np.lexsort((table["shape_pt_sequence"], shape))
    points = np.column_stack([table["shape_pt_lat"], table["shape_pt_lon"]])[order]
    parts = np.split(points, np.searchsorted(shape[order], np.arange(1, len(number))))
    return {name: own for name, own in zip(number, parts, strict=True) if len(own) > 1}
