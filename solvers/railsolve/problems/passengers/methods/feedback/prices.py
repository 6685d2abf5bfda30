"""From a passenger flow to prices on capacity: F(t, c), and its smoothing over the rounds."""

import numpy as np

from railsolve.columns import Floats

from ...instance import Travel
from ...model.routing import Routes
from ...model.simulation import Flow


def refusal_cost(flow: Flow) -> Floats:
    """AVG COST by run: the mean of REJECT − TRAVEL over the refused, and 0 if there are none."""
    parties = flow.parties
    extra = parties.refused * (parties.if_refused - parties.if_aboard)
    return _mean(parties.by_run(extra, len(flow.load)), flow.refused)


def anticipated_cost(travel: Travel, routes: Routes, flow: Flow) -> Floats:
    """As `refusal_cost`, but where nobody is refused, the mean loss by the next best journey."""
    parties = flow.parties
    row, deadline = routes.row[parties.group], travel.groups.deadline[parties.group]
    instead = routes.from_platform[row, routes.graph.later[parties.run]]
    on, off = (np.minimum(routes.reached[row, run], deadline) for run in (parties.run, instead))
    guess = _mean(parties.by_run(parties.aboard * (off - on), len(flow.load)), flow.load)
    return np.where(flow.refused > 0, refusal_cost(flow), guess)


def penalties(flow: Flow, cost: Floats, capacities: Floats) -> Floats:
    """F by run and capacity: those who want the run and find no place, times their cost."""
    return np.maximum(0, (flow.load + flow.refused)[:, None] - capacities) * cost[:, None]


def _mean(minutes: Floats, people: Floats) -> Floats:
    # The refused can be the luckier, but a reward for short trains would be no use.
    return np.maximum(0, minutes / np.where(people > 0, people, 1))
