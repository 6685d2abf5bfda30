"""Bring the service intervals into a dated plan, and lower its cost, by simulated annealing.

An *exchange* lets two places swap their successors. That swaps the rest of two duties, or puts a
slot into a duty or takes it out, as an unused slot follows itself. A move is up to three of these.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from railsolve import Run

from ...model.capacities import Array
from ...model.hyperarcs import kernel, leaf
from ...model.tasks import END, OPEN, SLOT, START, TRIP, Tasks, empty_km, link_cost, needed, overrun
from ..cooling import below, cooling, tolerated

COST, BREACH, SHORT, SHORT_BY, BEST = range(5)
"""The totals: cost; breaches of rules; ends that are short, and by how much; the best cost."""


class State(NamedTuple):
    following: Array
    preceding: Array
    best: Array
    totals: Array
    of_task: Array
    """task × (cost, breach) of its links out and its couplings."""
    of_unit: Array
    """unit × the first four totals, for what depends on its whole duty."""
    near: Array
    """Places in order of where and when they end; and, in a second row, of where they begin."""
    slots: Array
    exchanges: Array
    changed: Array
    fresh: Array
    """Of one move: its pairs of places; the tasks and units that it changes, and their rows."""
    random: Array


def annealed(
    tasks: Tasks, following: Array, random: np.random.Generator, run: Run, moves: int, heat: float
) -> Iterator[tuple[float, Array]]:
    """The best plan so far that keeps all rules, and its cost, at first and after each stage.

    While there is none, it is the present plan, at an infinite cost.
    """
    state, prices = _state(tasks, following, random), tasks.prices
    scale = scale_of(tasks)
    # The last quarter settles what costs far less, such as couplings.
    cold = min(1, 5 * (prices.coupling or scale) / scale)
    price = least = 10 * scale
    most = 100 * max(prices.vehicle, 100 * scale)
    _begin(tasks, state)
    if np.isfinite(state.totals[BEST]):
        price = 100 * (scale + max(prices.service, 0))
    for size, late in chain([(0, 0.0)], cooling(moves, run)):
        totals = state.totals
        _anneal(
            tasks,
            state,
            size,
            heat * scale * (0.02 / heat) ** late * cold ** max(0, 4 * late - 3),
            price,
        )
        # The price follows the plan along the edge of what is allowed.
        sound = totals[BREACH] < 0.05 and totals[SHORT] <= tasks.rules.short_ends
        price = min(max(price * (0.95 if sound else 1.03 + 0.1 * late), least), most)
        yield totals[BEST], (state.best if np.isfinite(totals[BEST]) else state.following).copy()


def scale_of(tasks: Tasks) -> float:
    """About what a small change to a plan costs."""
    prices = tasks.prices
    return max(30 * prices.km, prices.coupling, prices.deviation, prices.service / 10) or 1.0


def cost_of(tasks: Tasks, paths: list[list[int]]) -> float:
    """Of a plan that is given as each unit's tasks."""
    following, free = np.arange(len(tasks.of_place)), tasks.rows["first"].copy()
    for path in paths:
        following[free[path]] = [*free[path[1:]], -1]
        free[path] += 1
    state = _state(tasks, following, np.random.default_rng(0))
    _begin(tasks, state)
    return float(state.totals[COST])


def _state(tasks: Tasks, following: Array, random: np.random.Generator) -> State:
    rows, places = tasks.rows[tasks.of_place], np.arange(len(following))
    tails, heads = places[rows["kind"] < END], places[rows["kind"] > START]
    preceding = np.full(len(places), -1)
    preceding[following[tails]] = tails
    near = [
        tails[np.lexsort((rows["ends"][tails], rows["destination"][tails]))],
        heads[np.lexsort((rows["begins"][heads], rows["origin"][heads]))],
    ]
    return State(
        *(following.copy(), preceding, following.copy(), np.array([0, 0, 0, 0, np.inf])),
        *(np.zeros((len(tasks.rows), 2)), np.zeros(((rows["kind"] == START).sum(), 4))),
        *(np.array(near), places[rows["kind"] == SLOT], np.zeros((3, 2), np.int64)),
        *(np.zeros(18, np.int64), np.zeros((18, 4)), random.integers(2**63, size=1, dtype="u8")),
    )


@kernel
def _begin(tasks: Tasks, state: State) -> None:
    state.totals[COST] = tasks.prices.constant
    for task in range(len(tasks.rows)):
        _measure_task(tasks, state, task, state.of_task[task])
        state.totals[COST] += state.of_task[task, COST]
        state.totals[BREACH] += state.of_task[task, BREACH]
    for unit in range(len(state.of_unit)):
        _measure_unit(tasks, state, unit, state.of_unit[unit])
        for total in range(4):
            state.totals[total] += state.of_unit[unit, total]
    _remember(tasks, state)


@kernel
def _anneal(tasks: Tasks, state: State, moves: int, temperature: float, price: float) -> None:
    for _ in range(moves):
        count = _propose(tasks, state)
        if count and not _accepted(tasks, state, count, temperature, price):
            for row in range(count - 1, -1, -1):
                _exchange(state, state.exchanges[row, 0], state.exchanges[row, 1])


@leaf
def _accepted(tasks: Tasks, state: State, count: int, temperature: float, price: float) -> bool:
    """Judge the exchanges that were made, and if they are to stay, note what they change."""
    totals, changed, fresh, may_free_a_unit = state.totals, 0, state.fresh, False
    for row in range(2 * count):
        tail = state.exchanges[row // 2, row % 2]
        i, j = tasks.of_place[tail], tasks.of_place[state.following[tail]]
        unused = i == j and tasks.rows[i].kind == SLOT
        if not unused and tasks.rows[j].begins < tasks.rows[i].ends:
            return False
        may_free_a_unit |= tasks.rows[i].kind != TRIP
        changed = _note(state, _note(state, changed, 0, i), 0, j)
    dearer, breach, short, short_by = 0.0, 0.0, 0.0, 0.0
    for row in range(changed):
        _measure_task(tasks, state, state.changed[row], fresh[row])
        dearer += fresh[row, COST] - state.of_task[state.changed[row], COST]
        breach += fresh[row, BREACH] - state.of_task[state.changed[row], BREACH]
    before = _breaches(tasks, totals[BREACH], totals[SHORT], totals[SHORT_BY])
    allowed = tolerated(state.random, temperature) + price * before
    # A link that cannot be run is never taken, so that only the intervals need a price.
    if breach > 0 or dearer - tasks.prices.vehicle * may_free_a_unit > allowed:
        return False
    first_unit = changed
    for row in range(2 * count):
        place = state.exchanges[row // 2, row % 2]
        if state.following[place] != place:
            while place >= len(state.of_unit):
                place = state.preceding[place]
            changed = _note(state, changed, first_unit, place)
    for row in range(first_unit, changed):
        old = state.of_unit[state.changed[row]]
        _measure_unit(tasks, state, state.changed[row], fresh[row])
        dearer, breach = dearer + fresh[row, COST] - old[COST], breach + fresh[row, 1] - old[1]
        short, short_by = short + fresh[row, SHORT] - old[SHORT], short_by + fresh[row, 3] - old[3]
    breach, short = totals[BREACH] + breach, totals[SHORT] + short
    short_by += totals[SHORT_BY]
    if dearer + price * _breaches(tasks, breach, short, short_by) >= allowed:
        return False
    for row in range(changed):
        kept = (state.of_task if row < first_unit else state.of_unit)[state.changed[row]]
        for column in range(len(kept)):
            kept[column] = fresh[row, column]
    totals[COST] += dearer
    totals[BREACH], totals[SHORT], totals[SHORT_BY] = breach, short, short_by
    _remember(tasks, state)
    return True


@leaf
def _note(state: State, count: int, first: int, number: int) -> int:
    for row in range(first, count):
        if state.changed[row] == number:
            return count
    state.changed[count] = number
    return count + 1


@leaf
def _breaches(tasks: Tasks, breach: float, short: float, short_by: float) -> float:
    too_many = short - tasks.rules.short_ends
    return breach + (short_by * too_many / short if too_many > 0 else 0.0)


@leaf
def _remember(tasks: Tasks, state: State) -> None:
    totals = state.totals
    # Any breach counts at least 0.1, far above what rounding can add up to.
    sound = _breaches(tasks, totals[BREACH], totals[SHORT], totals[SHORT_BY]) < 0.05
    if sound and totals[COST] < totals[BEST] - 1e-6:
        totals[BEST] = totals[COST]
        for place in range(len(state.best)):
            state.best[place] = state.following[place]


@leaf
def _propose(tasks: Tasks, state: State) -> int:
    """Make a move's exchanges, and return their number."""
    random, rows, how = state.random, tasks.rows, below(state.random, 16)
    if how < 4 and len(state.slots):
        slot = state.slots[below(random, len(state.slots))]
        count, task = _make(state, 0, state.preceding[slot], slot), rows[tasks.of_place[slot]]
        if how == 0 and count:
            return count
        one = _standing(tasks, state, task.begins)
        other = one if how == 1 else _standing(tasks, state, task.ends)
        return _make(state, _make(state, count, one, other), one, slot)
    order = how % 2
    at, size = below(random, state.near.shape[1]), state.near.shape[1]
    one, other = state.near[order, at], state.near[order, (at + 1 + below(random, 8)) % size]
    if order:
        one, other = state.preceding[one], state.preceding[other]
    if how < 7:
        # Near the starts and the ends it is decided which units work, and which need a slot.
        one = below(random, len(state.of_unit))
        one = state.preceding[len(state.following) - 1 - one] if how == 4 else one
    if state.following[one] == one or state.following[other] == other:
        return 0
    task, next_task = rows[tasks.of_place[one]], rows[tasks.of_place[state.following[one]]]
    time = task.ends if below(random, 2) or next_task.kind == OPEN else next_task.begins - 1
    if how < 10:
        other = _standing(tasks, state, time)
    count = _make(state, 0, one, other)
    if count and below(random, 3) == 0:
        partner = rows[tasks.of_place[other]]
        if task.units > 1 and partner.units > 1 and below(random, 2):
            one = task.first + (one - task.first + 1) % task.units
            return _make(state, 1, one, partner.first + (other - partner.first + 1) % partner.units)
        if below(random, 2) and _is_forward(tasks, state, one) and _is_forward(tasks, state, other):
            time += below(random, 3600 << below(random, 6))
            return _make(state, 1, _at(tasks, state, one, time), _at(tasks, state, other, time))
        if _is_forward(tasks, state, one) and _is_forward(tasks, state, other):
            return _make(state, 1, one, _standing(tasks, state, time))
    return count


@leaf
def _is_forward(tasks: Tasks, state: State, place: int) -> bool:
    """Whether time does not run back after this place, so that walking on comes to an end."""
    after = tasks.rows[tasks.of_place[state.following[place]]]
    return after.begins >= tasks.rows[tasks.of_place[place]].ends


@leaf
def _standing(tasks: Tasks, state: State, time: int) -> int:
    """The last place that a unit drawn by lot has begun by this time."""
    return _at(tasks, state, below(state.random, len(state.of_unit)), time)


@leaf
def _at(tasks: Tasks, state: State, place: int, time: int) -> int:
    while True:
        after = tasks.rows[tasks.of_place[state.following[place]]]
        if after.kind >= END or after.begins > time:
            return place
        place = state.following[place]


@leaf
def _make(state: State, count: int, one: int, other: int) -> int:
    if one == other:
        return count
    state.exchanges[count, 0], state.exchanges[count, 1] = one, other
    _exchange(state, one, other)
    return count + 1


@leaf
def _exchange(state: State, one: int, other: int) -> None:
    state.following[one], state.following[other] = state.following[other], state.following[one]
    state.preceding[state.following[one]], state.preceding[state.following[other]] = one, other


@leaf
def _measure_task(tasks: Tasks, state: State, i: int, into: Array) -> None:
    task, cost, breach = tasks.rows[i], 0.0, 0.0
    if task.kind == TRIP:
        parts = _parts(tasks, state.following, i) + _parts(tasks, state.preceding, i)
        cost = tasks.prices.coupling * (parts - 2)
    for place in range(task.first, task.first + task.units * (task.kind < END)):
        j = tasks.of_place[state.following[place]]
        if j != i:
            together = 0
            for other in range(task.first, task.first + task.units):
                together += tasks.of_place[state.following[other]] == j
            whole = together == min(task.units, tasks.rows[j].units)
            cost += link_cost(tasks, i, j)
            breach += tasks.rows[j].begins - task.ends < needed(tasks, i, j, whole)
    into[COST], into[BREACH] = cost, breach


@leaf
def _parts(tasks: Tasks, neighbour: Array, i: int) -> int:
    """The different tasks that a trip's units come from, or go to."""
    task, parts = tasks.rows[i], 1
    for place in range(task.first + 1, task.first + task.units):
        new = True
        for earlier in range(task.first, place):
            new &= tasks.of_place[neighbour[earlier]] != tasks.of_place[neighbour[place]]
        parts += new
    return parts


@leaf
def _measure_unit(tasks: Tasks, state: State, unit: int, into: Array) -> None:
    rules, i, place = tasks.rules, unit, unit
    km, serviced = tasks.rows[i].worn_km, tasks.rows[i].ends - tasks.rows[i].worn_seconds
    excused = overrun(rules, km, tasks.rows[i].worn_seconds) > 0
    works, breach, checked_km, checked_time = False, 0.0, 0.0, 0
    while True:
        place = state.following[place]
        j = tasks.of_place[place]
        task = tasks.rows[j]
        km += empty_km(tasks, i, j) + task.km
        if task.kind == TRIP:
            works, checked_km, checked_time = True, km, task.ends - serviced
        elif task.kind == SLOT:
            if not (excused and i == unit):
                breach += overrun(rules, km, task.begins - serviced)
            km, serviced, checked_km, checked_time = 0.0, task.ends, 0.0, 0
        else:
            break
        i = j
    left = overrun(rules, km + task.worn_km, task.begins - serviced + task.worn_seconds)
    into[COST] = tasks.prices.vehicle * works
    into[BREACH] = breach + overrun(rules, checked_km, checked_time) + (0 <= task.unit != unit)
    into[SHORT_BY] = left if task.kind == END else 0.0
    into[SHORT] = into[SHORT_BY] > 0
