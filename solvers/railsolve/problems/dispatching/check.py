"""Replays a list of events by DISPLIB's rules."""

from collections import defaultdict
from collections.abc import Iterator

from railsolve import Verdict

from .instance import Instance, entry_delays
from .parameters import DispatchingParameters
from .solution import Dispatch, Event


def check(instance: Instance, params: DispatchingParameters, plan: Dispatch, seed: int) -> Verdict:
    delays = entry_delays(instance, params, seed)
    if plan.entry_delays and plan.entry_delays != delays:
        return Verdict(violations=["its entry delays are not those of these parameters and seed"])
    if delays and not plan.entry_delays:
        return Verdict(violations=["it lacks the entry delays that these parameters and seed draw"])
    instance = instance.delayed(delays)
    if violations := list(_paths(instance, plan.events)) or list(_clashes(instance, plan.events)):
        return Verdict(violations=violations)

    starts = {(event.train, event.operation): event.time for event in plan.events}
    costs, lateness = [0] * len(instance.trains), [0] * len(instance.trains)
    for cost in instance.objective:
        if (late := starts.get((cost.train, cost.operation), -1) - cost.threshold) >= 0:
            costs[cost.train] += cost.coeff * late + cost.increment
            lateness[cost.train] = max(lateness[cost.train], late if cost.coeff else 0)
    if plan.objective_value != sum(costs):
        claim = f"objective_value is {plan.objective_value}, but the events cost {sum(costs)}"
        return Verdict(violations=[claim])
    waits = [stay.end - stay.ready for stay in plan.stays(instance) if stay.end > stay.ready]
    metrics = {
        "late_trains": sum(late > 0 for late in lateness),
        "mean_delay": sum(lateness) / len(lateness) / 60,
        "longest_delay": max(lateness) / 60,
        "waits": len(waits),
        "waiting_time": sum(waits) / 60,
        "mean_entry_delay": sum(delays) / len(lateness) / 60,
    }
    return Verdict(sum(costs), metrics)


def _name(event: Event) -> str:
    return f"train {event.train}, operation {event.operation}"


def _paths(instance: Instance, events: list[Event]) -> Iterator[str]:
    """What is wrong with each train, taken alone."""
    latest: dict[int, Event] = {}
    for before, event in zip([None, *events], events, strict=False):
        starts = f"{_name(event)} starts at {event.time}"
        train = instance.trains[event.train] if 0 <= event.train < len(instance.trains) else ()
        if not 0 <= event.operation < len(train):
            yield f"{_name(event)} is not in the instance"
            continue
        operation, last = train[event.operation], latest.get(event.train)
        if before and event.time < before.time:
            yield f"{starts}, but is listed after an event at {before.time}"
        if event.time < operation.start_lb:
            yield f"{starts}, before its earliest start {operation.start_lb}"
        if operation.start_ub is not None and event.time > operation.start_ub:
            yield f"{starts}, after its latest start {operation.start_ub}"
        if last is None:
            if event.operation:
                yield f"{_name(event)} is the train's first event, but its entry is operation 0"
        elif event.operation not in train[last.operation].successors:
            yield f"{_name(event)} is no successor of operation {last.operation}"
        elif event.time < (done := last.time + train[last.operation].min_duration):
            yield f"{starts}, but operation {last.operation} lasts until {done} at least"
        latest[event.train] = event
    for number, train in enumerate(instance.trains):
        if number not in latest:
            yield f"train {number} has no events"
        elif latest[number].operation != len(train) - 1:
            yield f"{_name(latest[number])} is the train's last event, but not its exit"


def _clashes(instance: Instance, events: list[Event]) -> Iterator[str]:
    """Where a train takes a resource that another holds or has not yet released."""
    current: dict[int, Event] = {}
    holders: dict[str, dict[int, Event]] = defaultdict(dict)
    blocked: dict[str, list[tuple[int, Event]]] = defaultdict(list)
    for event in events:
        train = instance.trains[event.train]
        if ended := current.get(event.train):
            for use in train[ended.operation].resources:
                holders[use.resource].pop(event.train, None)
                blocked[use.resource].append((event.time + use.release_time, ended))
        current[event.train] = event
        for resource in dict.fromkeys(use.resource for use in train[event.operation].resources):
            takes = f"{_name(event)} takes resource {resource} at {event.time}"
            for holder in holders[resource].values():
                yield f"{takes}, while {_name(holder)} still holds it"
            blocked[resource] = [block for block in blocked[resource] if block[0] > event.time]
            for until, other in blocked[resource]:
                if other.train != event.train:
                    yield f"{takes}, but {_name(other)} releases it only at {until}"
            holders[resource][event.train] = event
