"""A workable plan for a window without a solver, for when the time has run out."""

from collections import defaultdict
from itertools import accumulate

import numpy as np

from railsolve.columns import Flags
from railsolve.problems.circulation.instance import Composition

from ..model.matrix import WindowModel
from ..model.transitions import Transitions, YardMove

Booked = dict[tuple[str, str], dict[YardMove, int]]
"""By yard, the units that enter and leave it."""


def carried_on(program: WindowModel) -> list[int] | None:
    """At each connection in turn, the way that keeps to the last plan as far as stock allows.

    A train can always end in the yard, so this fails only if the past itself cannot have run.
    """
    if (as_before := unchanged(program)) is not None:
        return as_before
    window, chosen = program.window, []
    compositions = dict(window.instance.fixed)
    booked: Booked = defaultdict(lambda: defaultdict(int))
    for yard, units in (window.instance.morning or {}).items():
        booked[yard][YardMove(*yard, -np.inf, False)] = units
    for transitions in program.settled:
        _book(booked, {move: units[0] for move, units in transitions.moves.items()})
    # Trains that have left may have taken units from one that is still standing.
    lent = [
        {move: units.max() for move, units in transitions.moves.items() if move.time < window.now}
        for transitions in program.open
    ]
    for units_by_move in lent:
        _book(booked, units_by_move)
    for transitions, loan in zip(program.open, lent, strict=True):
        _book(booked, {move: -units for move, units in loan.items()})
        possible = _in_stock(transitions, booked)
        for part, trip in enumerate(transitions.link.arriving):
            possible &= _gives(transitions, part, compositions[trip])
        for part, trip in enumerate(transitions.link.departing, len(transitions.link.arriving)):
            for trips, room in window.coupled_room.items():
                if trip in trips:
                    taken = sum(window.instance.size(compositions.get(t, ()))[0] for t in trips)
                    possible &= transitions.cars(window.instance, part) <= room - taken
        if not possible.any():
            return None
        departing = enumerate(transitions.link.departing, len(transitions.link.arriving))
        changes = np.zeros(len(possible), int)
        for part, trip in departing:
            changes += ~_gives(transitions, part, window.previous[trip])
        chosen.append(
            at := int(np.lexsort((transitions.costs, changes, transitions.cancels, ~possible))[0])
        )
        transition = transitions.pattern.listed[at]
        compositions |= zip(transitions.link.departing, transition.departing, strict=True)
        _book(booked, {move: units[at] for move, units in transitions.moves.items()})
    return chosen


def unchanged(program: WindowModel) -> list[int] | None:
    """The ways of the last plan, if that can still be run."""
    window, chosen = program.window, []
    moves: Booked = defaultdict(lambda: defaultdict(int))
    for transitions in (*program.settled, *program.open):
        fits = np.ones(len(transitions.costs), bool)
        for part, trip in enumerate(transitions.link.arriving + transitions.link.departing):
            fits &= _gives(transitions, part, window.previous[trip])
        if not fits.any():
            return None
        chosen.append(at := int(fits.argmax()))
        _book(moves, {move: units[at] for move, units in transitions.moves.items()})
    for yard, own in moves.items():
        morning = (window.instance.morning or {}).get(yard, 0)
        if morning + min(accumulate(own[move] for move in sorted(own))) < 0:
            return None
    return chosen[len(program.settled) :]


def _gives(transitions: Transitions, part: int, composition: Composition) -> Flags:
    return np.array([each == composition for each in transitions.domains[part]])[
        transitions.pattern.chosen[part]
    ]


def _book(booked: Booked, moves: dict[YardMove, int]) -> None:
    for move, units in moves.items():
        booked[move[:2]][move] += int(units)


def _in_stock(transitions: Transitions, booked: Booked) -> Flags:
    """Whether each way leaves every later move of its yards possible."""
    possible = np.ones(len(transitions.costs), bool)
    for yard in {move[:2] for move in transitions.moves}:
        own = sorted(move for move in transitions.moves if move[:2] == yard)
        moves = sorted({*booked[yard], *own})
        levels = list(accumulate(booked[yard].get(move, 0) for move in moves))
        places = [moves.index(move) for move in own]
        changes = accumulate(transitions.moves[move] for move in own)
        for first, last, change in zip(places, [*places[1:], None], changes, strict=True):
            possible &= change + min(levels[first:last]) >= 0
    return possible
