"""The fleet: types of rolling stock, and which of them can run together."""

import fnmatch
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class UnitType:
    """The smallest thing that is coupled and split. Units of one type are interchangeable."""

    name: str
    cars: int = 1
    first: int = 0
    second: int = 0
    """Seats in first and in second class."""
    _: KW_ONLY
    cost: float = 1.0
    """Of owning one, for the period planned, as a multiple of the problem's weight."""
    available: int | None = None
    """The size of the fleet; None where it is to be chosen."""
    family: str = ""
    """Types of one family can stand in for each other overnight."""
    length: float = 0.0
    """In metres; 0 where it is not known."""
    oriented: bool = False
    """Its two ends differ."""
    max_coupled: int | None = None
    """The most units in a train that has one of these; None where that is not stated."""
    couples_with: tuple[str, ...] | None = None
    """The other types that it can run with; None for all."""
    lines: tuple[str, ...] = ()
    """The lines that it may run on, as names or patterns like `IC*`; all if empty."""

    def serves(self, line: str) -> bool:
        """Whether it may run on a line. Any type may run a trip that is of no line."""
        fits = (line == each or fnmatch.fnmatchcase(line, each) for each in self.lines)
        return not (line and self.lines) or any(fits)

    @property
    def seats(self) -> int:
        """In both classes."""
        return self.first + self.second


def can_couple(units: Sequence[UnitType]) -> bool:
    """Whether these units can be one train. It is enough that one of two types names the other."""

    def names(one: UnitType, other: UnitType) -> bool:
        return one.couples_with is None or other.name in (one.name, *one.couples_with)

    few_enough = all(len(units) <= (unit.max_coupled or len(units)) for unit in units)
    return few_enough and all(names(a, b) or names(b, a) for a in units for b in units)
