"""Constraints on the units in the yards: through the day, at its start and at its end.

I⁰[s,m] | `I0` | The units of type m at station s in the morning; I∞[s,m] is the same in the evening
I[s,m,c] | `I` | Those in the yard once connection c has taken its units
D⁺, D⁻ | `D` | Units off their target i, as in `D["evening", s, m, "shortage"]`
E[s] | `E` | The units that end the day beyond the depot's capacity
S[c,c′,m] | `S` | The units that keep their planned way from c through the yard to c′
"""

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
    """By station and type, every coupling and uncoupling that can happen, in order of time.

    A unit that has broken down enters the yard only once it is repaired.
    """
    instance = form.instance
    events: dict[Yard, list[Event]] = {
        (station, name): [] for station in instance.stations for name in instance.types
    }
    for at, link in enumerate(instance.connections):
        for name in instance.types:
            yard = events[instance.station_of(link), name]
            if terms := form.shunted(at, name, coupled=False):
                ready = instance.release_time(link)
                for z, broken in zip(form.z[at], form.choices.broken.get(at, ()), strict=False):
                    for repaired in (
                        time for kind, time in broken if kind == name and time > ready
                    ):
                        terms.append((-1, z))
                        yard.append(Event(repaired, False, at, [(1, z)]))
                yard.append(Event(ready, False, at, terms))
            if terms := form.shunted(at, name, coupled=True):
                yard.append(Event(instance.coupling_time(link), True, at, minus(terms)))
    return {yard: sorted(found, key=lambda event: event[:3]) for yard, found in events.items()}


def running_stock(form: Formulation, yard: Yard, events: Sequence[Event]) -> list[Term]:
    """No yard gives out more than it has. A broken unit enters it when it is repaired.

    `running_stock`: I[s,m,c] = I⁰[s,m] + Σ U − Σ C ≥ 0, over all that enters and leaves until c

    It is needed once for each run of couplings. Returns the stock at the end.
    """
    stock: list[Term] = [(1, form.morning[yard])]
    for position, event in enumerate(events):
        stock = stock + event.change
        if event.leaving and not (position + 1 < len(events) and events[position + 1].leaving):
            level = form.variable("I", index := (*yard, form.c[event.connection]))
            form.equal("running_stock", index, [*stock, (-1, level)])
            stock = [(1, level)]
    return stock


def morning_stock(form: Formulation) -> None:
    """The morning stock is within the fleet, and fixed, free or off its target at a price.

    `fleet`: Σ_s I⁰[s,m] ≤ the units available
    `morning_balance`: I⁰[s,m] = i + D⁺ − D⁻
    """
    instance, params, weights = form.instance, form.params, form.params.weights
    taken = _most_taken(form)
    for name, limit in fleet_limits(instance, params).items():
        owned: list[Term] = []
        for station in instance.stations:
            wanted = (instance.morning or {}).get((station, name), 0)
            useful = wanted + (instance.evening or {}).get((station, name), 0)
            # HiGHS can spend a long time, beyond its limit, on an integer without a bound.
            most = limit if limit is not None else useful + taken[station, name]
            units = form.variable("I0", (station, name), upper=most, integer=True)
            form.morning[station, name] = units
            owned.append((1, units))
            form.objective.append(((weights.units or 0) * instance.types[name].cost, units))
            if params.morning == "fixed":
                units.bounds = (wanted, wanted)
            elif params.morning == "target":
                prices = (weights.morning_surplus, weights.morning_shortage)
                _off_balance(form, "morning", (station, name), [(1, units)], wanted, prices)
        if limit is not None:
            form.at_most("fleet", name, owned, limit)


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
    """The evening stock keeps the one rule that `evening` chooses.

    `evening_fixed`: I∞[s,m] = i
    `cyclic`: I∞[s,m] = I⁰[s,m]
    `evening_balance`: I∞[s,m] = i + D⁺ − D⁻
    `family_balance`: the same, summed over the types of a family
    """
    mode, weights, target = form.params.evening, form.params.weights, form.instance.evening or {}
    families: dict[Yard, list[Yard]] = defaultdict(list)
    for yard, stock in evening.items():
        if mode == "fixed":
            form.equal("evening_fixed", yard, stock, target.get(yard, 0))
        elif mode == "cyclic":
            form.equal("cyclic", yard, [*stock, (-1, form.morning[yard])])
            overnight(form, yard, events[yard])
        elif mode == "target":
            prices = (weights.evening_surplus, weights.evening_shortage)
            _off_balance(form, "evening", yard, stock, target.get(yard, 0), prices)
            if family := form.instance.types[yard[1]].family:
                families[yard[0], family].append(yard)
    if weights.family_surplus or weights.family_shortage:
        for group, yards in families.items():
            stock = [term for yard in yards for term in evening[yard]]
            wanted = sum(target.get(yard, 0) for yard in yards)
            prices = (weights.family_surplus, weights.family_shortage)
            _off_balance(form, "family", group, stock, wanted, prices)


def depot_capacity(form: Formulation, events: Mapping[Yard, Sequence[Event]]) -> None:
    """A depot holds a limited number of units overnight.

    `depot_morning`: Σ_m I⁰[s,m] ≤ capacity, where the morning stock is free
    `depot_evening`: Σ_m I∞[s,m] ≤ capacity + E[s]

    A train that runs on beyond the window is not in the yard.
    """
    links = form.instance.connections
    for name, station in form.instance.stations.items():
        if station.capacity is None:
            continue
        yards = [(name, kind) for kind in form.instance.types]
        stock: list[Term] = [(1, form.morning[yard]) for yard in yards]
        if form.params.morning == "free":
            form.at_most("depot_morning", name, stock, station.capacity)
        staying = (e for yard in yards for e in events[yard] if not links[e.connection].runs_on)
        stock += [term for event in staying for term in event.change]
        stranded = form.variable("E", name)
        form.at_most("depot_evening", name, [*stock, (-1, stranded)], station.capacity)
        form.objective.append((form.params.weights.stranded_unit, stranded))


def _off_balance(
    form: Formulation,
    kind: str,
    yard: Yard,
    stock: list[Term],
    wanted: int,
    prices: tuple[float, float],
) -> None:
    surplus, shortage = form.variables(
        "D", [(kind, *yard, side) for side in ("surplus", "shortage")]
    )
    form.equal(f"{kind}_balance", yard, [*stock, (-1, surplus), (1, shortage)], wanted)
    form.objective += zip(prices, (surplus, shortage), strict=True)


def overnight(
    form: Formulation, yard: Yard, events: Sequence[Event], lent: Sequence[Term] = ()
) -> None:
    """Where days overlap, a unit that is still out from an earlier day is not in the yard yet.

    `overnight`: the stock at a departure − what earlier days have yet to bring back ≥ 0
    """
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
        form.at_most("overnight", (*yard, time), minus(stock))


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
            kept = form.variable(
                "S", (form.c[left], form.c[joined], name), upper=count, integer=True
            )
            form.kept_links[left, joined, name] = kept
            form.objective.append((-price, kept))


def duty_structure(form: Formulation, events: Mapping[Yard, Sequence[Event]]) -> None:
    """Units that keep their way pass by the stock.

    `duty_structure`: Σ_c′ S[c,c′,m] ≤ U[c,m], and Σ_c S[c,c′,m] ≤ C[c′,m]
    """
    priced_yard_links(form)
    passing: dict[tuple[int, bool, str], list[Term]] = defaultdict(list)
    for (left, joined, name), kept in form.kept_links.items():
        passing[left, False, name].append((-1, kept))
        passing[joined, True, name].append((1, kept))
    for (_, name), found in events.items():
        for event in found:
            if terms := passing.pop((event.connection, event.leaving, name), None):
                event.change.extend(terms)
                index = form.c[event.connection], "C" if event.leaving else "U", name
                form.at_most(
                    "duty_structure", index, event.change if event.leaving else minus(event.change)
                )
    for terms in passing.values():
        for _, kept in terms:
            kept.upper = 0
