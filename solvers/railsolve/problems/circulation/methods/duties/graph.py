"""Fundamental duties, which a circulation determines, and the graph of ways to join them."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...instance import Instance
from ...model.task import Position
from ...model.transitions import PLATFORM
from ..solver import Circulation


@dataclass(frozen=True)
class FundamentalDuty:
    """The tasks of one unit from coupling to uncoupling."""

    type: str
    tasks: tuple[Position, ...]
    origin: str
    destination: str
    needed: float
    """When the unit must be in the yard at the origin."""
    released: float

    def can_precede(self, other: "FundamentalDuty") -> bool:
        """Whether the unit is in the right yard in time to do the other next."""
        same_yard = (self.type, self.destination) == (other.type, other.origin)
        return same_yard and self.released <= other.needed


@dataclass(frozen=True)
class Chain:
    """A duty without a name: fundamental duties, by number, that one unit does in turn."""

    type: str
    start: str
    pieces: tuple[int, ...]


FlexibleTurn = tuple[str, str, list[Position]]
"""The arriving trip, the departing trip, and the arriving tasks whose units wait."""


def fundamental_duties(
    instance: Instance, circulation: Circulation
) -> tuple[list[FundamentalDuty], list[FlexibleTurn]]:
    """In order of their start."""
    onward, turns = _flexible_turns(instance, circulation)
    for link, transitions in zip(instance.connections, circulation.transitions, strict=True):
        for (arrives, old), (departs, new) in (
            move for transition in transitions for move in transition.moves
        ):
            if PLATFORM not in (arrives, departs):
                onward[link.arriving[arrives], old] = (link.departing[departs], new)
    reached = set(onward.values())
    pieces = []
    for trip, composition in circulation.compositions.items():
        for position, name in enumerate(composition):
            if (trip, position) in reached:
                continue
            tasks = [(trip, position)]
            while tasks[-1] in onward:
                tasks.append(onward[tasks[-1]])
            first = instance.connections[instance.before[trip]]
            last = instance.connections[instance.after[tasks[-1][0]]]
            places = instance.station_of(first), instance.station_of(last)
            times = instance.coupling_time(first), instance.release_time(last)
            pieces.append(FundamentalDuty(name, tuple(tasks), *places, *times))
    return sorted(pieces, key=lambda piece: (piece.needed, piece.tasks)), turns


def _flexible_turns(
    instance: Instance, circulation: Circulation
) -> tuple[dict[Position, Position], list[FlexibleTurn]]:
    """Pair the halves of flexible turns, first in, first out among equal compositions."""
    halves = []
    for link, transitions in zip(instance.connections, circulation.transitions, strict=True):
        for transition in (transition for transition in transitions if transition.waiting):
            trip = instance.trips[(link.arriving if transition.arriving else link.departing)[0]]
            time = trip.arrival if transition.arriving else trip.departure
            halves.append(
                (time, not transition.arriving, trip.id, instance.station_of(link), transition)
            )
    waiting: dict[object, deque[tuple[str, dict[int, int]]]] = defaultdict(deque)
    onward: dict[Position, Position] = {}
    turns: list[FlexibleTurn] = []
    for _, departs, name, station, transition in sorted(halves):
        if not departs:
            waiting[station, transition.waiting].append(
                (name, {at: old for (_, old), (_, at) in transition.moves})
            )
            continue
        arrived, positions = waiting[station, transition.waiting].popleft()
        onward |= {(arrived, positions[at]): (name, new) for (_, at), (_, new) in transition.moves}
        turns.append((arrived, name, [(arrived, old) for old in positions.values()]))
    return onward, turns


def required_links(
    instance: Instance, circulation: Circulation, pieces: Sequence[FundamentalDuty]
) -> dict[int, int]:
    """The joins that the circulation has already decided or been rewarded for."""
    ending = {piece.tasks[-1]: at for at, piece in enumerate(pieces)}
    starting = {piece.tasks[0]: at for at, piece in enumerate(pieces)}
    links = {ending[left]: starting[joined] for left, joined in circulation.task_links.items()}
    for (left, joined, name), count in circulation.kept_links.items():
        leaving = _at(pieces, name, ending, instance.after, left)
        joining = _at(pieces, name, starting, instance.before, joined)
        missing = count - sum(links.get(at) in joining for at in leaving)
        taken = set(links.values())
        free = [at for at in leaving if at not in links], [at for at in joining if at not in taken]
        links |= list(zip(*free, strict=False))[: max(0, missing)]
    return links


def _at(
    pieces: Sequence[FundamentalDuty],
    name: str,
    by_task: Mapping[Position, int],
    connection_of: Mapping[str, int],
    connection: int,
) -> list[int]:
    return [
        at
        for (trip, _), at in by_task.items()
        if connection_of[trip] == connection and pieces[at].type == name
    ]
