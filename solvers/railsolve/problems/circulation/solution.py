"""A solution: what each physical unit does through the day."""

from railsolve import Settings


class Task(Settings):
    """A unit's place on one trip."""

    trip: str
    position: int
    """1 is the front of the train."""


class Duty(Settings):
    """The tasks of one unit through the day."""

    unit: str
    type: str
    start: str
    """The station where the unit begins the day, and stays if it has no tasks."""
    tasks: tuple[Task, ...] = ()


class Turn(Settings):
    """A train that waits at the platform for another departure than the planned one."""

    arriving: str
    departing: str
    units: tuple[str, ...]
    """The units that wait; any others go to the yard or come from it."""


class Plan(Settings):
    """A duty for each unit, and the turns that leave the pattern."""

    duties: tuple[Duty, ...]
    turns: tuple[Turn, ...] = ()


class Solution(Plan):
    """The best plan found, and any further ones that were asked for."""

    alternatives: tuple[Plan, ...] = ()
