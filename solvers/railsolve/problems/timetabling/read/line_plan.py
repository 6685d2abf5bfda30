"""A line plan, as a YAML file: lines, their running and turn times, tracks and transfers."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from railsolve import InputError, Settings
from railsolve.errors import suggest
from railsolve.formats.yaml_file import read_yaml, top_level
from railsolve.validation import Location


def _pair(value: Any) -> Any:
    if isinstance(value, list) and len(value) != 2:
        raise ValueError("should be one number, or [least, most]")
    return value if isinstance(value, list | tuple) else [value, value]


def _ordered(bounds: tuple[int, int]) -> tuple[int, int]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"should be [least, most], not {list(bounds)}; swap them")
    return bounds


def _plain(name: str) -> str:
    if name != name.strip() or not name or '"' in name or min(name) < " ":
        raise ValueError("a name needs text on one line, with no double quotes or outer spaces")
    return name


Time = Annotated[int, Field(ge=0, le=10**6, strict=True)]
Bounds = Annotated[tuple[Time, Time], BeforeValidator(_pair), AfterValidator(_ordered)]
Name = Annotated[str, AfterValidator(_plain)]
Weight = Annotated[float, Field(ge=0, le=1e12)]


class Line(Settings):
    name: Name
    stops: list[Name] = Field(min_length=2)
    drive: list[Bounds]
    frequency: int = Field(1, ge=1, le=120)
    passengers: Weight = 0
    """On board each run: the weight of a longer drive or dwell."""
    dwell: Bounds | None = None
    dwell_at: dict[Name, Bounds] = Field(default_factory=dict)
    turn: Time | None = None
    one_way: bool = False
    departs: list[Time] = Field(default_factory=list, max_length=2)
    """Fixed first departures: from the first stop, and back from the last."""


class Transfer(Settings):
    at: Name
    feeder: Name = Field(alias="from")
    onto: Name = Field(alias="to")
    passengers: Weight = 0
    """In a period, for each pair of directions."""
    coming_from: Name | None = None
    going_to: Name | None = None
    minimum: Time | None = None
    maximum: Time | None = None


class DemandEntry(Settings):
    origin: Name
    destination: Name
    passengers: Weight


class LinePlan(Settings):
    name: str = ""
    period: int = Field(ge=1, le=86_400)
    units_per_minute: float = Field(1, gt=0)
    headway: Time = 3
    dwell: Bounds = (1, 3)
    turn: Time = 5
    turn_weight: Weight = 0
    transfer_time: Time = 3
    change_penalty: Weight = 0
    lines: list[Line] = Field(min_length=1)
    single_track: list[tuple[Name, Name]] = Field(default_factory=list)
    transfers: list[Transfer] | None = None
    """Left out, passengers can change between any two lines wherever both stop."""
    demand: list[DemandEntry] = Field(default_factory=list)


def is_line_plan(path: Path) -> bool:
    """Whether the path is a YAML file with a period and lines, or a recipe for a region."""
    data = top_level(path)
    return {"period", "lines"} <= set(data) or data.get("generator") == "region"


def read_line_plan(path: Path, period: int | None = None) -> LinePlan:
    """The line plan in a file, checked. `period` replaces the file's."""
    document = read_yaml(path)
    plan = document.parsed(LinePlan)
    plan = plan.model_copy(update={"period": period or plan.period})
    for location, complaint in _faults(plan):
        raise InputError(f"{document.where(location)}: {location[-1]}: {complaint}")
    return plan


def directions(line: Line) -> list[tuple[str, list[str]]]:
    """`>` and, unless the line runs one way, `<`, each with its stops in running order."""
    return [(">", line.stops), ("<", line.stops[::-1])][: 2 - line.one_way]


def served(plan: LinePlan, transfer: Transfer) -> list[tuple[str, str]]:
    """The two lines' directions that a transfer joins. Nobody changes to ride straight back."""
    lines = {line.name: line for line in plan.lines}
    arriving = [
        (direction, stops[stops.index(transfer.at) - 1])
        for direction, stops in directions(lines[transfer.feeder])
        if transfer.at in stops[1:]
        and transfer.coming_from in (None, *stops[: stops.index(transfer.at)])
    ]
    leaving = [
        (direction, stops[stops.index(transfer.at) + 1])
        for direction, stops in directions(lines[transfer.onto])
        if transfer.at in stops[:-1]
        and transfer.going_to in (None, *stops[stops.index(transfer.at) + 1 :])
    ]
    named = transfer.coming_from and transfer.going_to
    return [
        (one, other) for one, last in arriving for other, next in leaving if named or last != next
    ]


Faults = Iterator[tuple[Location, str]]


def _faults(plan: LinePlan) -> Faults:
    names = [line.name for line in plan.lines]
    for at, line in enumerate(plan.lines):
        if line.name in names[:at]:
            yield ("lines", at, "name"), f"'{line.name}' is given twice; rename one"
        for field, complaint in _line_faults(line, plan.period):
            yield ("lines", at, field), complaint
    sections = {frozenset(pair) for line in plan.lines for pair in pairwise(line.stops)}
    for at, pair in enumerate(plan.single_track):
        if frozenset(pair) not in sections:
            yield (
                ("single_track", at, "single_track"),
                f"no line runs straight from {pair[0]} to {pair[1]}; name two neighbouring stops",
            )
    for at, transfer in enumerate(plan.transfers or ()):
        for field, complaint in _transfer_faults(plan, transfer):
            yield ("transfers", at, field), complaint
    stops = {stop for line in plan.lines for stop in line.stops}
    for at, trip in enumerate(plan.demand):
        for field in ("origin", "destination"):
            if (stop := getattr(trip, field)) not in stops:
                yield (
                    ("demand", at, field),
                    f"no line stops at '{stop}'; {suggest(stop, sorted(stops))}",
                )


def _line_faults(line: Line, period: int) -> Iterator[tuple[str, str]]:
    if len(set(line.stops)) < len(line.stops):
        yield "stops", "a stop comes twice; give its second platform another name"
    if len(line.drive) != len(line.stops) - 1:
        yield (
            "drive",
            f"has {len(line.drive)} times; give {len(line.stops) - 1}, one for each section",
        )
    for stop in line.dwell_at:
        if stop not in line.stops[1:-1]:
            yield "dwell_at", f"'{stop}' is no stop on the way; {suggest(stop, line.stops[1:-1])}"
    if line.frequency > period:
        yield "frequency", f"is more than the period of {period}; lower it"
    if line.one_way and len(line.departs) > 1:
        yield "departs", "a one-way line has one first departure; remove the second"


def _transfer_faults(plan: LinePlan, transfer: Transfer) -> Iterator[tuple[str, str]]:
    lines = {line.name: line for line in plan.lines}
    for field, name in (("from", transfer.feeder), ("to", transfer.onto)):
        if name not in lines:
            yield field, f"there is no line '{name}'; {suggest(name, lines)}"
        elif transfer.at not in (stops := lines[name].stops):
            yield "at", f"{name} does not stop at '{transfer.at}'; {suggest(transfer.at, stops)}"
    if not served(plan, transfer):
        yield (
            "at",
            (
                f"no {transfer.feeder} arrives and {transfer.onto} leaves in these directions; "
                "check the lines, coming_from and going_to"
            ),
        )
    if transfer.maximum is None:
        return
    if transfer.maximum < (plan.transfer_time if transfer.minimum is None else transfer.minimum):
        yield "maximum", "is below the minimum transfer time; raise it"
    if lines[transfer.onto].frequency > 1:
        yield "maximum", f"can be kept only if {transfer.onto} runs once a period; remove it"
