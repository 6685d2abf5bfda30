"""A solution: the day that was run, and the rounds of feedback that led to it."""

from railsolve import Settings
from railsolve.problems.rescheduling.solution import RunDay


class Round(Settings):
    """The method's own account of a plan that it tried, as the day looked at the step's time."""

    time: float
    delay_minutes: float
    system_cost: float


class Solution(RunDay):
    rounds: tuple[Round, ...] = ()
