"""A generated Netzgrafik, and the format's rules held against a file that was written back."""

from itertools import pairwise

TIMES = ("sourceDeparture", "targetArrival", "targetDeparture", "sourceArrival")
RUNS = [(60, 5, [0, 1, 2], 14), (30, 11, [3, 1], 9), (120, 52, [2, 1, 3], 11)]
"""Frequency, first departure, nodes, and the travel time of each section."""


def drawing(runs=RUNS):
    dwell = {"HaltezeitA": {"no_halt": False, "haltezeit": 1}}
    nodes = [
        {"id": id, "betriebspunktName": name, "fullName": f"{name}ö", "connectionTime": 3}
        | {"ports": [], "transitions": [], "connections": [], "trainrunCategoryHaltezeiten": dwell}
        for id, name in enumerate("ABCD")
    ]
    sections = []
    for run, (_, leaves, way, travel) in enumerate(runs):
        for at, ends in enumerate(pairwise(way)):
            id, start = len(sections), leaves + at * (travel + 3)
            times = start, start + travel, 240 - start - travel, 240 - start
            sections.append(
                {"id": id, "trainrunId": run, "sourceNodeId": ends[0], "targetNodeId": ends[1]}
                | {
                    n: {"time": t % 60, "consecutiveTime": t, "lock": False}
                    for n, t in zip(TIMES, times, strict=True)
                }
                | {"travelTime": {"time": travel, "lock": bool(run)}, "path": {"path": [1.5]}}
            )
            for side, node in enumerate(ends):
                nodes[node]["ports"].append({"id": 2 * id + side, "trainrunSectionId": id})
            if at:
                nodes[ends[0]]["transitions"].append(
                    {"id": id, "port1Id": 2 * id - 1, "port2Id": 2 * id}
                )
    category = {"id": 0, "shortName": "IC", "fachCategory": "HaltezeitA", "sectionHeadway": 2}
    return {
        "nodes": nodes,
        "trainrunSections": sections,
        "trainruns": [
            {"id": id, "name": str(id), "categoryId": 0, "frequencyId": run[0]}
            for id, run in enumerate(runs)
        ],
        "metadata": {
            "trainrunCategories": [category | {"minimalTurnaroundTime": 4}],
            "trainrunFrequencies": [{"id": n, "frequency": n, "offset": 0} for n in (30, 60, 120)],
        },
    }


def without_times(value):
    if isinstance(value, dict):
        free = {"time", "consecutiveTime"} if value.get("lock") is False else {"consecutiveTime"}
        return [(name, None if name in free else without_times(own)) for name, own in value.items()]
    return [without_times(own) for own in value] if isinstance(value, list) else value


def assert_follows_the_format(old, new):
    """Only free times have changed, and the editor would have no new warning."""
    assert without_times(new) == without_times(old)
    before = {section["id"]: section for section in old["trainrunSections"]}
    sections = {section["id"]: section for section in new["trainrunSections"]}

    def missing(section, leaves, arrives):
        return (
            section[leaves]["time"] + section["travelTime"]["time"] - section[arrives]["time"]
        ) % 60

    for id, section in sections.items():
        for ends in (TIMES[:2], TIMES[2:]):
            assert missing(section, *ends) == missing(before[id], *ends)
        for side in ("source", "target"):
            assert (
                section[f"{side}Departure"]["time"] + section[f"{side}Arrival"]["time"]
            ) % 60 == 0
        for name in TIMES:
            assert section[name]["time"] == section[name]["consecutiveTime"] % 60
            assert section[name]["consecutiveTime"] >= 0

    def minute(section, node, kind):
        return section[("source" if section["sourceNodeId"] == node["id"] else "target") + kind][
            "time"
        ]

    categories = {category["id"]: category for category in new["metadata"]["trainrunCategories"]}
    kinds = {run["id"]: categories[run["categoryId"]]["fachCategory"] for run in new["trainruns"]}
    for node in new["nodes"]:
        ports = {port["id"]: port["trainrunSectionId"] for port in node["ports"]}
        for pair in node["transitions"]:
            one, other = ports[pair["port1Id"]], ports[pair["port2Id"]]
            had, has = (
                (minute(own[other], node, "Departure") - minute(own[one], node, "Arrival")) % 60
                for own in (before, sections)
            )
            least = node["trainrunCategoryHaltezeiten"][kinds[sections[one]["trainrunId"]]]
            assert (
                has == had if pair.get("isNonStopTransit") else has >= min(had, least["haltezeit"])
            )
