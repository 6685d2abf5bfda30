"""A solution: the duties that were really run, and the steps that led to them."""

from railsolve import Settings
from railsolve.problems.circulation.solution import Plan


class Step(Settings):
    """What was decided at one moment."""

    time: float
    """Minutes after midnight."""
    balancing: float = 0
    """The share of their weight that off-balances had."""
    compositions: dict[str, tuple[str, ...]]
    """For the trips within its horizon."""


class RunDay(Plan):
    """The duties that were run, and the steps that led to them."""

    steps: tuple[Step, ...] = ()
    """None if the day was planned at once, with everything known."""


class Solution(RunDay):
    offline: Plan | None = None
    """The plan to measure regret against, if that was asked for."""
