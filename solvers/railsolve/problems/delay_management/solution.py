"""A disposition timetable, as stored and as read from other tools."""

from typing import Annotated

from pydantic import BaseModel, Field

from railsolve.problems.timetabling.solution import PeriodicTimetable

SourceDelay = tuple[int, bool, int]
"""An event's position, whether the activity before it is meant, and seconds."""


class Disposition(BaseModel):
    delays: list[list[Annotated[int, Field(strict=True, ge=-(10**9), le=10**9)]]]
    """For each scenario, every event's delay in seconds, in the order of `disposition.csv`."""
    source_delays: list[list[SourceDelay]] | None = None
    """What it reacts to. The checker draws or reads them again, and compares."""
    timetable: PeriodicTimetable | None = None
    """The periodic timetable, if the task computed it."""
