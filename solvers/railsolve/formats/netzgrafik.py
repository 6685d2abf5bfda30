"""The JSON of the Netzgrafik-Editor: read what bears on times, and write new times into it."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from railsolve.errors import InputError, notice
from railsolve.formats.text import read_text
from railsolve.validation import validated

Minutes = Annotated[float, Field(ge=0, le=10_000)]
_AGAIN = "export the file from the editor again"


class _Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, allow_inf_nan=False, frozen=True)


class _Item(_Part):
    id: int


class TimeLock(_Part):
    time: Minutes
    lock: bool = False
    consecutive_time: Annotated[float, Field(ge=-1e6, le=1e6)] | None = None


class Port(_Item):
    trainrun_section_id: int


class PortPair(_Item):
    port1_id: int
    port2_id: int
    is_non_stop_transit: bool = False


class Dwell(_Part):
    haltezeit: Minutes = 0


class Node(_Item):
    betriebspunkt_name: str
    full_name: str = ""
    ports: list[Port] = []
    transitions: list[PortPair] = []
    connections: list[PortPair] = []
    connection_time: Minutes | None = None
    trainrun_category_haltezeiten: dict[str, Dwell] = {}


class Section(_Item):
    trainrun_id: int
    source_node_id: int
    target_node_id: int
    source_departure: TimeLock
    source_arrival: TimeLock
    target_departure: TimeLock
    target_arrival: TimeLock
    travel_time: TimeLock
    backward_travel_time: TimeLock | None = None
    source_symmetry: bool = True
    target_symmetry: bool = True


class Trainrun(_Item):
    name: str = ""
    category_id: int
    frequency_id: int
    direction: Literal["round_trip", "one_way"] = "round_trip"


class Category(_Item):
    short_name: str = ""
    fach_category: str = ""
    section_headway: Minutes = 2
    node_headway_stop: Minutes = 0
    node_headway_non_stop: Minutes = 0
    minimal_turnaround_time: Minutes | None = None


class Frequency(_Item):
    frequency: Annotated[int, Field(ge=1, le=1440)]
    offset: Minutes = 0


class _Journeys(_Part):
    connection_penalty: Minutes = 0


class _Analytics(_Part):
    origin_destination_settings: _Journeys = _Journeys()


class _Metadata(_Part):
    trainrun_categories: list[Category]
    trainrun_frequencies: list[Frequency]
    analytics_settings: _Analytics = _Analytics()


class _Drawing(_Part):
    nodes: list[Node]
    trainrun_sections: list[Section] = Field(min_length=1)
    trainruns: list[Trainrun]
    metadata: _Metadata


class Step(NamedTuple):
    """A train on a section, from the section's source to its target or the other way."""

    section: Section
    forward: bool
    stops: bool
    """At its start."""

    @property
    def sides(self) -> tuple[str, str]:
        """`source` and `target`, in the order in which the train reaches them."""
        return ("source", "target") if self.forward else ("target", "source")

    def of(self, end: int, field: str) -> Any:
        """A field of the side where the train leaves (0) or arrives (1), such as `node_id`."""
        return getattr(self.section, f"{self.sides[end]}_{field}")

    def time(self, end: int) -> TimeLock:
        """The departure (0) or the arrival (1)."""
        return self.of(end, "arrival" if end else "departure")

    @property
    def travel(self) -> TimeLock:
        """The travel time in this direction."""
        section = self.section
        symmetric = section.source_symmetry and section.target_symmetry
        backward = None if self.forward or symmetric else section.backward_travel_time
        return backward or section.travel_time


class Ride(NamedTuple):
    """A trainrun from one end to the other. `times` has a departure and an arrival by step."""

    trainrun: Trainrun
    steps: Sequence[Step]
    times: Sequence[float]


@dataclass(frozen=True, eq=False)
class Netzgrafik:
    text: str
    nodes: Mapping[int, Node]
    categories: Mapping[int, Category]
    frequencies: Mapping[int, Frequency]
    rides: Sequence[Ride]
    """The way back of a round trip follows its way out."""
    change_penalty: float


Item = TypeVar("Item", bound=_Item)


def is_netzgrafik(path: Path) -> bool:
    """Whether the path is a JSON file with the editor's sections."""
    return (
        path.suffix.lower() == ".json"
        and path.is_file()
        and '"trainrunSections"' in read_text(path)
    )


def read_netzgrafik(path: Path, encoding: str | None = None) -> Netzgrafik:
    """The file's nodes, and its trainruns as rides in running order."""
    text = read_text(path, encoding)
    try:
        drawing = validated(_Drawing, json.loads(text), str(path))
    except (ValueError, RecursionError) as error:
        place = f"{path}:{error.lineno}" if isinstance(error, json.JSONDecodeError) else path
        raise InputError(f"{place}: not valid JSON; {_AGAIN}") from None

    def by_id(items: list[Item], what: str, used: Iterable[int] = ()) -> dict[int, Item]:
        found: dict[int, Item] = {}
        for item in items:
            if found.setdefault(item.id, item) is not item:
                raise InputError(f"{path}: {what}: the id {item.id} comes twice; {_AGAIN}")
        if missing := set(used) - found.keys():
            raise InputError(f"{path}: {what}: the id {min(missing)} is missing; {_AGAIN}")
        return found

    runs, metadata, listed = drawing.trainruns, drawing.metadata, drawing.trainrun_sections
    ends = [node for s in listed for node in (s.source_node_id, s.target_node_id)]
    nodes = by_id(drawing.nodes, "nodes", ends)
    ported = (port.trainrun_section_id for node in drawing.nodes for port in node.ports)
    sections = by_id(listed, "trainrunSections", ported)
    trainruns = by_id(runs, "trainruns", (section.trainrun_id for section in listed))
    categories = by_id(
        metadata.trainrun_categories, "trainrunCategories", (r.category_id for r in runs)
    )
    frequencies = by_id(
        metadata.trainrun_frequencies, "trainrunFrequencies", (r.frequency_id for r in runs)
    )
    onward = {}
    for node in drawing.nodes:
        used = (
            port for p in node.transitions + node.connections for port in (p.port1_id, p.port2_id)
        )
        ports = by_id(node.ports, f"ports of {node.betriebspunkt_name}", used)
        for pair in node.transitions:
            one, other = (
                sections[ports[p].trainrun_section_id] for p in (pair.port1_id, pair.port2_id)
            )
            for first, second in ((one, other), (other, one)):
                forward = second.source_node_id == node.id
                onward[first.id, node.id] = Step(second, forward, not pair.is_non_stop_transit)
    if not any(node.ports for node in drawing.nodes):
        raise InputError(
            f"{path}: its nodes have no ports; import it into the editor, and {_AGAIN}"
        )
    rides = []
    for steps in _chains(path, listed, onward):
        trainrun = trainruns[steps[0].section.trainrun_id]
        ways = [steps, _reversed(steps)] if steps[0].forward else [_reversed(steps), steps]
        offset = frequencies[trainrun.frequency_id].offset
        for way in ways[: 1 + (trainrun.direction == "round_trip")]:
            rides.append(Ride(trainrun, way, _times(path, way, offset)))
    penalty = metadata.analytics_settings.origin_destination_settings.connection_penalty
    return Netzgrafik(text, nodes, categories, frequencies, rides, penalty)


def _chains(
    path: Path, sections: list[Section], onward: Mapping[tuple[int, int], Step]
) -> Iterator[list[Step]]:
    left = {section.id for section in sections}
    for step in (Step(section, forward, True) for forward in (True, False) for section in sections):
        if step.section.id in left and (step.section.id, step.of(0, "node_id")) not in onward:
            steps, following = [], step
            while following.section.id in left:
                left.remove(following.section.id)
                steps.append(following)
                following = onward.get((following.section.id, following.of(1, "node_id")), step)
            yield steps
    if left:
        raise InputError(
            f"{path}: trainrunSections: {min(left)} is part of a ring without an end; remove one "
            "of the trainrun's transitions"
        )


def _reversed(steps: list[Step]) -> list[Step]:
    stops = [*(step.stops for step in steps[1:]), True]
    return [Step(s.section, not s.forward, stop) for s, stop in zip(steps, stops, strict=True)][
        ::-1
    ]


def _times(path: Path, steps: list[Step], offset: float) -> list[float]:
    """The file has minutes past the hour. Only the first departure's hour is taken from it."""
    first = steps[0].time(0)
    hour = offset if first.consecutive_time is None else first.consecutive_time - first.time
    times = [60 * round(hour / 60) + first.time]
    for step in steps:
        departure = times[-1] + round(step.time(0).time - times[-1], 6) % 60
        travel = step.travel.time
        # As in the editor, the two times count, and the travel time gives only the whole hours.
        if abs(off := (step.time(1).time - departure - travel + 30) % 60 - 30) > 1 / 60:
            travel += off + 60 * (travel + off < 0)
            notice(
                f"{path}: trainrunSections: the times of {step.section.id} are {travel:g} min "
                f"apart, but its travel time is {step.travel.time:g}; the times are taken"
            )
        times += [departure, departure + travel]
    return times[1:]


def write_netzgrafik(path: Path, drawing: Netzgrafik, shifts: Iterable[Sequence[float]]) -> None:
    """The file as it was read, with the times of each ride moved by these minutes."""
    data = json.loads(drawing.text)
    sections = {int(section["id"]): section for section in data["trainrunSections"]}

    def move(
        field: dict[str, Any], name: str, minutes: float, modulo: float = float("inf")
    ) -> None:
        if minutes and field.get(name) is not None:
            value = round(float(field[name]) + minutes, 6)
            value = round(value % modulo, 6) if name == "time" else value
            field[name] = int(value) if value.is_integer() else value

    for ride, moved in zip(drawing.rides, shifts, strict=True):
        # The editor counts a ride's consecutive times from within the hour of its first departure.
        hours = 60 * ((ride.times[0] % 60 + moved[0]) // 60)
        for at, step in enumerate(ride.steps):
            section, (leaves, arrives) = sections[step.section.id], moved[2 * at : 2 * at + 2]
            fields = f"{step.sides[0]}Departure", f"{step.sides[1]}Arrival"
            changes = list(zip(fields, (leaves, arrives), strict=True))
            if ride.trainrun.direction == "one_way":
                # The editor keeps the unused direction symmetric.
                unused = f"{step.sides[0]}Arrival", f"{step.sides[1]}Departure"
                changes += [(unused[e], -changes[e][1]) for e in (0, 1) if step.of(e, "symmetry")]
            for name, minutes in changes:
                move(section[name], "time", minutes, 60)
                if name in fields:
                    move(section[name], "consecutiveTime", minutes - hours)
            travel = "travelTime" if step.forward else "backwardTravelTime"
            move(section.get(travel) or {}, "time", arrives - leaves)
    path.write_text(json.dumps(data, indent=2, ensure_ascii=False), encoding="utf-8")
