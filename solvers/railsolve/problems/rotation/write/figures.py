"""The rotations as a weekly Gantt chart."""

from collections.abc import Iterator
from typing import Any

from railsolve.railway.survey import track_of
from railsolve.units import WEEK_SECONDS

from ..check.replay import Replay
from ..instance import DAYS, Instance, week_time
from ..parameters import RotationParameters
from ..solution import Solution
from .roster import Leg, legs

TYPE_COLOURS = ("#0072B2", "#56B4E9", "#009E73", "#CC79A7", "#999999")
EMPTY, SERVICE, TURN = "empty run", "service", "turn-around"
COLOURS = {EMPTY: "#D55E00", SERVICE: "#E6B800", TURN: "#000000"}


def figures(instance: Instance, params: RotationParameters, solution: Solution) -> dict[str, Any]:
    """The Gantt chart of the rotations and the map, by name."""
    from railsolve.diagrams.gantt import Bar, gantt
    from railsolve.diagrams.map import track_map

    replay, rows, first_row = Replay(instance, params, solution), list[str](), []
    for number, rotation in enumerate(replay.rotations, 1):
        first_row.append(len(rows))
        rows += [f"{number}/{week + 1}" for week in range(rotation.weeks)]
    bars = []
    for leg in legs(replay):
        weeks = replay.rotations[leg.rotation - 1].weeks
        for start, end, group, text in _activities(instance, params, leg):
            # What runs past Sunday goes on in the next row.
            for week in range(start // WEEK_SECONDS, (end - 1) // WEEK_SECONDS + 1):
                a, b = (
                    min(max(time - week * WEEK_SECONDS, 0), WEEK_SECONDS) / 60
                    for time in (start, end)
                )
                bars.append(Bar(first_row[leg.rotation - 1] + week % weeks, a, b, group, text))
    colours = dict(COLOURS)
    for index, kind in enumerate(instance.types):
        colours[f"trip: {kind.name}"] = TYPE_COLOURS[index % len(TYPE_COLOURS)]
    figure = gantt(rows, bars, [colours[group] for group in sorted({bar.group for bar in bars})])
    cycles = len(replay.rotations)
    figure.update_layout(
        title=f"{len(rows)} vehicles in {cycles} rotation{'s' * (cycles != 1)}",
        yaxis_title="Rotation/week",
        showlegend=True,
    )
    midnights = {"tickvals": [1440 * day for day in range(8)], "ticktext": [*DAYS, DAYS[0]]}
    figure.update_xaxes(
        title="Time (days, from 00:00)", range=[0, WEEK_SECONDS / 60], showgrid=True, **midnights
    )
    if instance.timetable is None:
        return {"rotations": figure}
    return {"rotations": figure, "map": track_map(track_of(instance.timetable), "The network")}


def _activities(
    instance: Instance, params: RotationParameters, leg: Leg
) -> Iterator[tuple[int, int, str, str]]:
    trip, turn, stations = leg.trip, leg.turn, instance.stations
    arrival, kind = leg.start + trip.arrival - trip.departure, instance.types[leg.vehicle.type]
    text = (
        f"{trip.id}: {stations[trip.origin]} {week_time(trip.departure)} → "
        f"{stations[trip.destination]} {week_time(trip.arrival)}, position {leg.position}"
    )
    yield leg.start, arrival, f"trip: {kind.name}", text + ", reversed" * leg.vehicle.reversed
    free, stands = arrival + round(60 * params.split) * turn.splits, arrival + turn.stands_from
    if turn.service:
        begins, workshop = arrival + turn.serviced_from, turn.connection.workshop
        if begins > free:
            yield free, begins, EMPTY, f"empty to {workshop}"
        free = begins + turn.service.duration
        yield begins, free, SERVICE, f"{turn.service.name} at {workshop}"
    if stands > free:
        yield free, stands, EMPTY, f"empty to {stations[instance.trips[turn.head].origin]}"
    if turn.turns_around:
        yield stands, stands + round(60 * params.turn_around), TURN, TURN
