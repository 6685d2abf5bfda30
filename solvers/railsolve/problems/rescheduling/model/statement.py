"""A step in Pyomo: the Composition Model of `circulation` on a window, with breakdowns.

– | `now`, `end` | The minutes at which the step is taken, and at which its horizon ends
– | `open_trips` | The trips that it decides. All earlier ones are in the model too, as they ran
"""

import pyomo.environ as pyo

from railsolve import Run
from railsolve.problems.circulation.model.choices import Choices, Domain
from railsolve.problems.circulation.model.composition import composition_model
from railsolve.problems.circulation.model.formulation import Formulation
from railsolve.problems.circulation.model.quantities import quantities

from .transitions import TransitionCache, broken_units, failures_at
from .window import Window


def step_model(window: Window, cache: TransitionCache, run: Run) -> Formulation:
    """The whole model. Raises TimeoutError if the run's time is up."""
    form = Formulation(window.instance, window.params, _choices(window, cache), run)
    composition_model(form)
    quantities(form)
    model = form.finish()
    model.now, model.end = window.now, window.end
    model.open_trips = pyo.Set(initialize=window.open_trips)
    return form


def _choices(window: Window, cache: TransitionCache) -> Choices:
    """A trip that has left has one composition, and no transition keeps a broken unit running."""
    domains: dict[str, Domain] = {}
    listed, broken, past = [], {}, set()
    for at, each in enumerate(cache.transitions(window)):
        domains.update(zip(each.link.arriving + each.link.departing, each.domains, strict=True))
        listed.append(each.pattern.listed)
        if each.is_settled(window):
            past.add(at)
        if failures := failures_at(each.link, window.day.failures):
            broken[at] = [
                [(q.arriving[t][k], time) for (t, k), time in broken_units(q, failures).items()]
                for q in each.pattern.listed
            ]
    return Choices(domains, listed, broken, past, window.coupled_room)
