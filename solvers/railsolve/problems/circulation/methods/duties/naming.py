"""From a circulation to a duty for each unit."""

from collections.abc import Sequence
from itertools import count

from railsolve import Run

from ...instance import Instance
from ...parameters import CirculationParameters
from ...solution import Duty, Plan, Task, Turn
from ..solver import Circulation
from .flow import duty_flow
from .graph import FundamentalDuty, fundamental_duties, required_links
from .path import duty_path
from .similarity import Named, Similarity


def plan_of(
    instance: Instance, params: CirculationParameters, circulation: Circulation, run: Run
) -> Plan:
    """Duties that run the circulation, each under the name of the existing one most like it."""
    pieces, flexible = fundamental_duties(instance, circulation)
    required = required_links(instance, circulation, pieces)
    chains = duty_flow(instance, pieces, circulation.morning, required)
    taken = {duty.unit for duty in instance.existing.duties} if instance.existing else set()
    duties: list[Duty] = []
    for name in instance.types:
        if not (own := [chain for chain in chains if chain.type == name]):
            continue
        similarity = Similarity(instance, params, pieces, name)
        named = similarity.matched(own)
        if params.duties == "path" and similarity.old and run.remaining:
            named, proved = duty_path(pieces, required, similarity, named, run)
            print(f"duties of {name}: the best of {'all' if proved else 'the likeliest'} paths")
        duties += _duties(named, similarity.old, pieces, taken)
    unit_of = {(task.trip, task.position - 1): d.unit for d in duties for task in d.tasks}
    turns = [
        Turn(arriving=arriving, departing=departing, units=tuple(unit_of[task] for task in tasks))
        for arriving, departing, tasks in flexible
    ]
    return Plan(duties=tuple(duties), turns=tuple(turns))


def _duties(
    named: Named, old: Sequence[Duty], pieces: Sequence[FundamentalDuty], taken: set[str]
) -> list[Duty]:
    """Units keep their names and their order; new ones follow."""
    duties = []
    for replaced, chain in sorted(named, key=lambda pair: len(old) if pair[0] is None else pair[0]):
        if replaced is None:
            fresh = (f"{chain.type}-{number}" for number in count(1))
            taken.add(unit := next(name for name in fresh if name not in taken))
        else:
            unit = old[replaced].unit
        tasks = [Task(trip=t, position=k + 1) for at in chain.pieces for t, k in pieces[at].tasks]
        duties.append(Duty(unit=unit, type=chain.type, start=chain.start, tasks=tuple(tasks)))
    return duties
