"""The composition changes that the shunting rules allow at one connection."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, pairwise, product
from typing import NamedTuple

from railsolve.railway.trips import Connection

from ..instance import Composition, Instance, Side

Slot = tuple[int, int]
"""(which of the connection's trips, position from 0). Trip PLATFORM is a train left waiting."""
PLATFORM = -1
_Unit = tuple[str, Slot | None]
"""A unit at the platform: its type, and where it arrived (None: from the yard)."""


class Transition(NamedTuple):
    """One way through a connection, or half of one where the train leaves the turning pattern."""

    arriving: tuple[Composition, ...]
    departing: tuple[Composition, ...]
    uncoupled: Composition
    coupled: Composition
    """Both sorted."""
    moves: tuple[tuple[Slot, Slot], ...]
    """Where each unit that stays in the train arrives and departs."""
    waiting: Composition = ()
    """What an arrival leaves at the platform or a departure takes from it, as it will depart."""


class Rules(NamedTuple):
    """A connection's rules in the direction of the platform. Equal rules share transitions."""

    uncouple: Side
    couple: Side
    max_units: int
    arrives_turned: tuple[bool, ...]
    departs_turned: tuple[bool, ...]
    types: tuple[str, ...]


def rules_at(instance: Instance, link: Connection, types: tuple[str, ...]) -> Rules:
    """The shunting that the station allows at this connection, with these unit types."""
    station = instance.stations[instance.station_of(link)]
    arrives = tuple(trip in link.turned for trip in link.arriving)
    departs = tuple(trip in link.turned for trip in link.departing)
    uncouple = _seen_from_platform(station.uncouple, arrives) if link.shunting else "none"
    couple = _seen_from_platform(station.couple, departs) if link.shunting else "none"
    return Rules(uncouple, couple, station.max_units, arrives, departs, types)


def _seen_from_platform(side: Side, turned: tuple[bool, ...]) -> Side:
    if turned and turned[0]:
        return "rear" if side == "front" else "front" if side == "rear" else side
    return side


Domains = Sequence[Sequence[Composition]]


def allowed_transitions(rules: Rules, arriving: Domains, departing: Domains) -> list[Transition]:
    """Every way from the arriving compositions to the departing ones."""
    allowed = [frozenset(domain) for domain in departing]
    longest = sum(max(map(len, domain), default=0) for domain in departing)
    can_end = all(() in domain for domain in allowed)
    found = []
    for incoming in product(*arriving):
        train = _at_platform(incoming, rules.arrives_turned)
        if not train:
            found += [
                Transition(incoming, outgoing, (), tuple(sorted(sum(outgoing, ()))), ())
                for outgoing in product(*departing)
            ]
            continue
        if can_end:
            found.append(Transition(incoming, ((),) * len(departing), _types(train), (), ()))
        if not departing:
            continue
        for rest, off, on in _shunted(train, rules, longest):
            for outgoing, moves in _divided(rest, rules.departs_turned, allowed):
                found.append(Transition(incoming, outgoing, off, on, moves))
    return found


def arrivals_left_waiting(rules: Rules, arriving: Sequence[Composition]) -> list[Transition]:
    """The halves of a flexible turn in which a train arrives, is shortened and waits."""
    side = _seen_from_platform(rules.uncouple, rules.arrives_turned)
    only_off = rules._replace(uncouple=side, couple="none")
    found = []
    for composition in filter(None, arriving):
        train = _at_platform((composition,), (False,))
        for rest, off, _ in _shunted(train, only_off, len(train)):
            rest = rest[::-1]
            moves = tuple((slot, (PLATFORM, at)) for at, (_, slot) in enumerate(rest) if slot)
            found.append(Transition((composition,), (), off, (), moves, tuple(k for k, _ in rest)))
    return found


def departures_from_waiting(rules: Rules, departing: Sequence[Composition]) -> list[Transition]:
    """The halves in which a waiting train is lengthened and departs: an arrival, backwards."""
    side = _seen_from_platform(rules.couple, rules.departs_turned)
    backwards = rules._replace(uncouple=side, couple="none")
    found = []
    for composition in filter(None, departing):
        train = _at_platform((composition,), (False,))
        for rest, on, _ in _shunted(train, backwards, len(train)):
            moves = tuple(((PLATFORM, at), slot) for at, (_, slot) in enumerate(rest) if slot)
            found.append(Transition((), (composition,), (), on, moves, tuple(k for k, _ in rest)))
    return found


def _at_platform(incoming: Sequence[Composition], turned: Sequence[bool]) -> list[_Unit]:
    train: list[_Unit] = []
    for part, composition in enumerate(incoming):
        units = [(kind, (part, position)) for position, kind in enumerate(composition)]
        train += units[::-1] if turned[part] else units
    return train


def _shunted(
    train: list[_Unit], rules: Rules, longest: int
) -> Iterator[tuple[list[_Unit], Composition, Composition]]:
    """(train, uncoupled, coupled) after at most one operation, which leaves it a unit or more."""
    if len(train) <= longest:
        yield train, (), ()
    for count in range(max(1, len(train) - longest), min(rules.max_units + 1, len(train))):
        if rules.uncouple in ("rear", "both"):
            yield train[:-count], _types(train[-count:]), ()
        if rules.uncouple in ("front", "both"):
            yield train[count:], _types(train[:count]), ()
    if rules.couple == "none":
        return
    for count in range(1, min(rules.max_units, longest - len(train)) + 1):
        for kinds in product(rules.types, repeat=count):
            added: list[_Unit] = [(kind, None) for kind in kinds]
            if rules.couple in ("front", "both"):
                yield added + train, (), _types(added)
            if rules.couple in ("rear", "both"):
                yield train + added, (), _types(added)


def _divided(
    train: list[_Unit], turned: Sequence[bool], allowed: Sequence[frozenset[Composition]]
) -> Iterator[tuple[tuple[Composition, ...], tuple[tuple[Slot, Slot], ...]]]:
    """Each way to cut the train into the departing trips, with the units' moves."""
    for cuts in combinations_with_replacement(range(len(train) + 1), len(allowed) - 1):
        parts = [train[start:end] for start, end in pairwise((0, *cuts, len(train)))]
        parts = [part[::-1] if back else part for part, back in zip(parts, turned, strict=True)]
        outgoing = tuple(tuple(kind for kind, _ in part) for part in parts)
        if all(each in domain for each, domain in zip(outgoing, allowed, strict=True)):
            moves = tuple(
                (slot, (trip, position))
                for trip, part in enumerate(parts)
                for position, (_, slot) in enumerate(part)
                if slot
            )
            yield outgoing, moves


def _types(units: Sequence[_Unit]) -> Composition:
    return tuple(sorted(kind for kind, _ in units))
