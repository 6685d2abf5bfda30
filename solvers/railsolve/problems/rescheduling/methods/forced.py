"""The cancellations that no plan could have avoided."""

import math

from railsolve import Run

from ..instance import DisruptedDay
from ..parameters import RollingParameters, Weights
from .horizon import hindsight
from .step import BRANCHING, StepModel

SHARE = 0.01
"""Changing every trip costs this share of a cancellation, which keeps the relaxation near whole."""


def forced_cancellations(day: DisruptedDay, params: RollingParameters, at_most: int) -> int:
    """The fewest of any plan with hindsight, as far as is proved. Some plan has `at_most`."""
    if not at_most:
        return 0
    price = len(day.timetable.trips) / SHARE
    weights = Weights(**dict.fromkeys(Weights.model_fields, 0.0) | {"cancelled_trip": price})
    counting = params.model_copy(update={"weights": weights, "gap": 0, "step_limit": None})
    model = StepModel(hindsight(day, counting), Run())
    costs, fixed = model.priced(lambda trip, composition: composition != day.plan[trip])
    enough = (at_most - 1 + 2 * SHARE) * price - fixed
    answer = model.searched(costs, (1 - 2 * SHARE) * price, enough, **BRANCHING)
    return max(0, math.ceil((fixed + (answer.bound or 0)) / price - SHARE - 1e-6))
