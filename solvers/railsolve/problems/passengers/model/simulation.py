"""The passenger flow under given capacities, and what each refusal costs.

Passengers of one group who want the same run are merged into one party, since their future is the
same. That keeps the work linear. A backward pass over the parties gives the same averages as the
thesis's decomposition into paths, of which there can be exponentially many.
"""

from dataclasses import dataclass, replace

import numpy as np

from railsolve.columns import Floats, Integers
from railsolve.numerics.jit import njit

from ..instance import Groups, Instance, Runs, Travel
from .routing import NONE, Graph, Routes, Table, routes_of

_MOVE = np.dtype([("behind", np.int32), ("joins", np.int32), ("seated", bool)], align=True)


@dataclass(frozen=True)
class Parties:
    """One row for each group and run that it wants, in the order of the runs."""

    group: Table
    run: Table
    aboard: Floats
    refused: Floats
    if_aboard: Floats
    """TRAVEL: the mean delay minutes of a passenger who gets on."""
    if_refused: Floats
    """REJECT: the same for one who does not. Zero where nobody is refused."""

    def by_run(self, amounts: Floats, runs: int) -> Floats:
        """The sum of the parties' amounts on each of so many runs."""
        return np.bincount(self.run, amounts, runs).astype(float)


@dataclass(frozen=True)
class Flow:
    delay_minutes: float
    parties: Parties
    load: Floats
    refused: Floats
    """Both by run."""


def simulate(travel: Travel, routes: Routes, capacity: Floats) -> Flow:
    """`capacity` is by run."""
    groups, count = travel.groups, len(travel.runs)
    room = routes.room
    while True:
        # NumPy asks for large pages, which a kernel's own arrays do not.
        numbers, amounts = np.empty((2, room), np.int32), np.empty((4, room))
        moves = np.empty(len(groups) + 2 * room, _MOVE)
        found, delay = _sweep(
            *(routes.graph, routes.targets, routes.from_platform, routes.onward),
            *(routes.row, routes.first, routes.expected, groups.deadline, groups.size),
            *(np.array(capacity, float), numbers, amounts, moves),
        )
        if found != NONE:
            break
        room = routes.room = 3 * room
    parties = Parties(*numbers[:, :found], *amounts[:, :found])
    load, refused = (parties.by_run(people, count) for people in (parties.aboard, parties.refused))
    return Flow(delay, parties, load, refused)


def undisturbed_delay(instance: Instance, places_per_seat: float) -> float:
    """The delay minutes under the plan in force if nothing goes wrong."""
    travel, plan = instance.calm or (replace(instance.travel, news=()), instance.day.plan)
    seats = replace(instance, travel=travel).seats_by_run(plan)
    return simulate(travel, routes_of(travel), places_per_seat * seats).delay_minutes


def warm_up() -> None:
    """Compile the kernels, on one run with one passenger."""
    runs, groups = Runs([0], 1, 0, 1, "trip"), Groups([0], 1, 0, 1, 1)  # type: ignore[arg-type]
    travel = Travel(("from", "to"), np.zeros(2), runs, groups)
    simulate(travel, routes_of(travel), np.ones(1))


@njit(cache=True)
def _sweep(
    graph: Graph,
    targets: Integers,
    from_platform: Table,
    onward: Table,
    row: Integers,
    first: Integers,
    expected: Floats,
    deadline: Floats,
    size: Floats,
    capacity: Floats,
    numbers: Table,
    amounts: Floats,
    moves: np.ndarray,
) -> tuple[int, float]:
    """Fill in the parties, and return their count and the delay; NONE if they find no room.

    A move takes passengers to the run that they try next. Group g enters by move g; party p goes
    on by move G + 2p if aboard, and G + 2p + 1 if refused.
    """
    groups, count = len(size), len(capacity)
    group, party_run = numbers[0], numbers[1]
    aboard, refused, if_aboard, if_refused = amounts[0], amounts[1], amounts[2], amounts[3]
    behind, joins, seated = moves["behind"], moves["joins"], moves["seated"]
    queue = np.full(count, NONE, np.int32)
    latest = np.full(groups, NONE, np.int32)
    # By run: the share that gets on, of those on the platform and of those in their seats.
    share = np.ones((count, 2))

    def send(move: int, who: int, run: int, in_seat: bool) -> None:
        joins[move], seated[move] = NONE, in_seat
        if run != NONE and graph.arrival[run] <= deadline[who]:
            behind[move], queue[run] = queue[run], move

    def delay_after(move: int, who: int) -> float:
        party = joins[move]
        if party == NONE:
            return deadline[who] - expected[who]
        lucky = share[party_run[party], 1 if seated[move] else 0]
        return lucky * if_aboard[party] + (1 - lucky) * if_refused[party]

    for who in range(groups):
        send(who, who, from_platform[row[who], first[who]], False)
    found = 0
    for run in range(count):
        begin, move, waiting, sitting = found, queue[run], 0.0, 0.0
        while move != NONE:
            if move < groups:
                who, people = move, size[move]
            else:
                source = (move - groups) // 2
                who, people = group[source], amounts[(move - groups) % 2, source]
            if latest[who] < begin:
                if found == len(group):
                    return NONE, 0.0
                group[found], party_run[found], latest[who] = who, run, found
                aboard[found] = refused[found] = if_refused[found] = 0.0
                found += 1
            party = joins[move] = latest[who]
            if seated[move]:
                aboard[party] += people
                sitting += people
            else:
                refused[party] += people
                waiting += people
            move = behind[move]
        free = capacity[run] - sitting
        if free < -1e-9 or capacity[run] == 0:
            share[run, 0], share[run, 1] = 0.0, capacity[run] / max(sitting, 1e-300)
        elif waiting > free + 1e-9:
            share[run, 0] = max(free, 0.0) / waiting
        for party in range(begin, found):
            who, stay, wait = group[party], aboard[party], refused[party]
            aboard[party] = stay * share[run, 1] + wait * share[run, 0]
            refused[party] = stay * (1 - share[run, 1]) + wait * (1 - share[run, 0])
            move, step = groups + 2 * party, onward[row[who], run]
            send(move, who, step, step == graph.following[run])
            if share[run, 0] < 1:
                send(move + 1, who, from_platform[row[who], graph.later[run]], False)

    for party in range(found - 1, -1, -1):
        who, run, move = group[party], party_run[party], groups + 2 * party
        if graph.destination[run] == targets[row[who]] and graph.alighting[run]:
            if_aboard[party] = graph.arrival[run] - expected[who]
        else:
            if_aboard[party] = delay_after(move, who)
        if share[run, 0] < 1:
            if_refused[party] = delay_after(move + 1, who)
    delay = 0.0
    for who in range(groups):
        delay += size[who] * delay_after(who, who)
    return found, delay
