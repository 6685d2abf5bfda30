"""Constraints on the units in the yards: through the day, at its start and at its end."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from railsolve.units import DAY

from ..instance import Instance
from ..parameters import fleet_limits
from .formulation import Formulation, Term, minus

Yard = tuple[str, str]
"""A station and a unit type."""


class Event(NamedTuple):
    """Units enter or leave a yard. Sorted, those that enter at an instant can leave at it."""

    time: float
    leaving: bool
    connection: int
    change: list[Term]


def inventories(form: Formulation) -> None:
    """Add the yards' stock: in the morning, through the day and in the evening."""
    events = yard_events(form)
    morning_stock(form)
    duty_structure(form, events)
    evening = {yard: running_stock(form, yard, changes) for yard, changes in events.items()}
    evening_stock(form, evening, yard_events(form) if form.kept_links else events)
    depot_capacity(form, events)


def yard_events(form: Formulation) -> dict[Yard, list[Event]]:
    """By station and type, every coupling and uncoupling that can happen, in order of time."""
    instance = form.instance
    events: dict[Yard, list[Event]] = {
        (station, name): [] for station in instance.stations for name in instance.types
    }
    for at, link in enumerate(instance.connections):
        for name in instance.types:
            yard = events[instance.station_of(link), name]
            if terms := form.shunted(at, name, coupled=False):
                yard.append(Event(instance.release_time(link), False, at, terms))
            if terms := form.shunted(at, name, coupled=True):
                yard.append(Event(instance.coupling_time(link), True, at, minus(terms)))
    return {yard: sorted(found, key=lambda event: event[:3]) for yard, found in events.items()}


def running_stock(form: Formulation, yard: Yard, events: Sequence[Event]) -> list[Term]:
    """I' = I + ΣU − ΣC ≥ 0, once for each run of couplings. Returns the stock at the end."""
    stock: list[Term] = [(1, form.morning[yard])]
    for position, event in enumerate(events):
        stock = stock + event.change
        if event.leaving and not (position + 1 < len(events) and events[position + 1].leaving):
            (level,) = form.variables("I")
            form.equal("running_stock", [*stock, (-1, level)])
            stock = [(1, level)]
    return stock


def morning_stock(form: Formulation) -> None:
    """I⁰ is fixed, free, or off its target at a price; Σ_s I⁰[s,m] is within the fleet."""
    instance, params, weights = form.instance, form.params, form.params.weights
    taken = _most_taken(form)
    for name, limit in fleet_limits(instance, params).items():
        owned: list[Term] = []
        for station in instance.stations:
            wanted = (instance.morning or {}).get((station, name), 0)
            useful = wanted + (instance.evening or {}).get((station, name), 0)
            # HiGHS can spend a long time, beyond its limit, on an integer without a bound.
            most = limit if limit is not None else useful + taken[station, name]
            (units,) = form.variables("I0", upper=most, integer=True)
            form.morning[station, name] = units
            owned.append((1, units))
            form.objective.append(((weights.units or 0) * instance.types[name].cost, units))
            if params.morning == "fixed":
                units.bounds = (wanted, wanted)
            elif params.morning == "target":
                prices = (weights.morning_surplus, weights.morning_shortage)
                _off_balance(form, "morning_balance", [(1, units)], wanted, prices)
        if limit is not None:
            form.at_most("fleet", owned, limit)


def _most_taken(form: Formulation) -> Counter[Yard]:
    """A bound on the units that the departures of all overlapping days can take from a yard."""
    trips = form.instance.trips.values()
    days = 2 + int((max(t.arrival for t in trips) - min(t.departure for t in trips)) // DAY)
    taken: Counter[Yard] = Counter()
    for trip in trips:
        longest = max(map(len, form.x[trip.id]))
        taken.update({(trip.origin, name): days * longest for name in form.instance.types})
    return taken


def evening_stock(
    form: Formulation, evening: Mapping[Yard, list[Term]], events: Mapping[Yard, Sequence[Event]]
) -> None:
    """I∞ is fixed, equal to I⁰, free, or off its target at a price per type and per family."""
    mode, weights, target = form.params.evening, form.params.weights, form.instance.evening or {}
    families: dict[Yard, list[Yard]] = defaultdict(list)
    for yard, stock in evening.items():
        if mode == "fixed":
            form.equal("evening_fixed", stock, target.get(yard, 0))
        elif mode == "cyclic":
            form.equal("cyclic", [*stock, (-1, form.morning[yard])])
            overnight(form, yard, events[yard])
        elif mode == "target":
            prices = (weights.evening_surplus, weights.evening_shortage)
            _off_balance(form, "evening_balance", stock, target.get(yard, 0), prices)
            if family := form.instance.types[yard[1]].family:
                families[yard[0], family].append(yard)
    if weights.family_surplus or weights.family_shortage:
        for yards in families.values():
            stock = [term for yard in yards for term in evening[yard]]
            wanted = sum(target.get(yard, 0) for yard in yards)
            prices = (weights.family_surplus, weights.family_shortage)
            _off_balance(form, "family_balance", stock, wanted, prices)


def depot_capacity(form: Formulation, events: Mapping[Yard, Sequence[Event]]) -> None:
    """Σ_m I∞[s,m] ≤ capacity + E[s], at a price on E; a free morning stock keeps it without E.

    A train that runs on beyond the window is not in the yard.
    """
    for name, station in form.instance.stations.items():
        if station.capacity is None:
            continue
        yards = [(name, kind) for kind in form.instance.types]
        stock: list[Term] = [(1, form.morning[yard]) for yard in yards]
        if form.params.morning == "free":
            form.at_most("depot_morning", stock, station.capacity)
        stock += [t for y in yards for e in events[y] if e.time < float("inf") for t in e.change]
        (stranded,) = form.variables("E")
        form.at_most("depot_evening", [*stock, (-1, stranded)], station.capacity)
        form.objective.append((form.params.weights.stranded_unit, stranded))


def _off_balance(
    form: Formulation, family: str, stock: list[Term], wanted: int, prices: tuple[float, float]
) -> None:
    """I = i + D⁺ − D⁻."""
    surplus, shortage = form.variables("D", 2)
    form.equal(family, [*stock, (-1, surplus), (1, shortage)], wanted)
    form.objective += zip(prices, (surplus, shortage), strict=True)


def overnight(
    form: Formulation, yard: Yard, events: Sequence[Event], lent: Sequence[Term] = ()
) -> None:
    """Where days overlap, a unit that is still out from an earlier day is not in the yard yet."""
    if not events or events[-1].time == float("inf"):
        return
    first, last = events[0].time, events[-1].time
    for time in sorted({first + (e.time - first) % DAY for e in events if e.leaving}):
        if time + DAY > last:
            break
        stock = [(1.0, form.morning[yard]), *lent]
        stock += [term for event in events if event.time <= time for term in event.change]
        for days in range(1, int((last - time) // DAY) + 1):
            stock += minus(t for e in events if e.time > time + days * DAY for t in e.change)
        form.at_most("overnight", minus(stock))


def planned_yard_links(instance: Instance) -> Counter[tuple[int, int, str]]:
    """The existing plan's units by (connection they leave, connection they join, type)."""
    links: Counter[tuple[int, int, str]] = Counter()
    planned = instance.existing.yard_links if instance.existing else {}
    for (left, joined, name), count in planned.items():
        if left in instance.trips and joined in instance.trips:
            links[instance.after[left], instance.before[joined], name] += count
    return links


def priced_yard_links(form: Formulation) -> None:
    """The cost s·(r − S) with S ≤ r, for each planned way through a yard."""
    instance, price = form.instance, form.params.weights.broken_yard_link
    for (left, joined, name), count in planned_yard_links(instance).items() if price else ():
        form.constant += price * count
        first, second = instance.connections[left], instance.connections[joined]
        same_yard = instance.station_of(first) == instance.station_of(second)
        if same_yard and instance.release_time(first) <= instance.coupling_time(second):
            (kept,) = form.variables("S", upper=count, integer=True)
            form.kept_links[left, joined, name] = kept
            form.objective.append((-price, kept))


def duty_structure(form: Formulation, events: Mapping[Yard, Sequence[Event]]) -> None:
    """S units pass by the inventory: ΣS ≤ U where they leave, and ΣS ≤ C where they join."""
    priced_yard_links(form)
    passing: dict[tuple[int, bool, str], list[Term]] = defaultdict(list)
    for (left, joined, name), kept in form.kept_links.items():
        passing[left, False, name].append((-1, kept))
        passing[joined, True, name].append((1, kept))
    for (_, name), found in events.items():
        for event in found:
            if terms := passing.pop((event.connection, event.leaving, name), None):
                event.change.extend(terms)
                form.at_most(
                    "duty_structure", event.change if event.leaving else minus(event.change)
                )
    for terms in passing.values():
        for _, kept in terms:
            kept.upper = 0
