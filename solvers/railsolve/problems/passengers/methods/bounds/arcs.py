"""The operator's flow on arcs, inside the Composition Model: SOC-LB as one integer program.

One commodity for each destination is enough. Giving up is decided at the start, and is cheaper
than any arrival after the deadline, so the flow need not remember whose deadline is whose.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import count

import numpy as np

from railsolve import Run
from railsolve.problems.circulation.methods.solver import CirculationModel
from railsolve.problems.circulation.model.composition import composition_model
from railsolve.problems.circulation.model.formulation import Formulation, Term, minus
from railsolve.problems.rescheduling.model.window import Window

from ...instance import Instance
from ...model.routing import NONE
from ...parameters import PassengersParameters
from .control import Control

Node = tuple[int, bool, int]
"""A destination, whether aboard or on the platform, and a run."""


def strong_bound(
    instance: Instance,
    params: PassengersParameters,
    window: Window,
    control: Control,
    cancels: bool,
    run: Run,
    system: float,
) -> float:
    """The least of the delay minutes plus `system` times the system cost; 0 if time runs out."""

    def constraints(form: Formulation) -> None:
        def offered(run: int) -> list[Term]:
            choices = form.x[instance.travel.runs.trip[run]].items()
            return [(params.places_per_seat * instance.seats(each), x) for each, x in choices]

        composition_model(form)
        form.objective = [(system * cost, variable) for cost, variable in form.objective]
        form.constant *= system
        directed_flow(form, control, offered)

    rules = window.params.model_copy(update={"cancellation": cancels, "gap": 0.0})
    try:
        model = CirculationModel(window.instance, rules, run, constraints)
    except TimeoutError:
        return 0.0
    return model.search.solve(gap=0).bound or 0.0


def directed_flow(
    form: Formulation, control: Control, offered: Callable[[int], list[Term]]
) -> None:
    """`offered(run)` is Σ_p cap(p)·X[t,p] for the run's trip t."""
    balance: dict[Node, list[Term]] = defaultdict(list)
    load: dict[int, list[Term]] = defaultdict(list)

    numbers = count()

    def arc(target: int, aboard: bool, run: int, cost: float = 0) -> list[Term]:
        """New flow into a node, if there is such a node."""
        if run == NONE or (aboard and not control.running[run]):
            return []
        flow = form.variable("Y", next(numbers))
        balance[target, aboard, run].append((1, flow))
        form.objective.append((cost, flow))
        if aboard:
            load[run].append((1, flow))
        return [(1, flow)]

    form.constant += control.worst
    for target, seat, platform, deadline, size in zip(
        *map(np.ndarray.tolist, control.waiting), strict=True
    ):
        if sent := arc(target, True, seat, -deadline) + arc(target, False, platform, -deadline):
            form.at_most("passengers", sent[0][1].index(), sent, size)
    flow_conservation(form, control, balance, arc)
    for run, terms in load.items():
        form.at_most("capacity", run, terms + minus(offered(run)))


def flow_conservation(
    form: Formulation,
    control: Control,
    balance: dict[Node, list[Term]],
    arc: Callable[[int, bool, int], list[Term]],
) -> None:
    """What reaches a platform boards or waits; what rides stays seated, changes or arrives."""
    graph = control.graph
    for target in np.unique(control.waiting.target).tolist():
        form.check_time()
        for run in range(len(control.running)):
            if there := balance.get((target, False, run)):
                boards = arc(target, True, run) if graph.boarding[run] else []
                waits = arc(target, False, int(graph.later[run]))
                form.equal("platform", (target, run), there + minus(boards + waits))
            if not (aboard := balance.get((target, True, run))):
                continue
            if graph.destination[run] == target and graph.alighting[run]:
                form.objective += [(float(graph.arrival[run]), flow) for _, flow in aboard]
            else:
                stays = arc(target, True, int(graph.following[run]))
                changes = arc(target, False, int(graph.connecting[run]))
                form.equal("train", (target, run), aboard + minus(stays + changes))
