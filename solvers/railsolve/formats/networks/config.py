"""The settings of a LinTim or TimPassLib data set: rows of `name; value`, with includes."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from railsolve.errors import InputError, notice, within_limit
from railsolve.formats import limits
from railsolve.formats.table import cells

from .rows import MAX_PERIOD, read_rows

_MAX_INCLUDES = 100


@dataclass
class Config:
    path: Path
    values: dict[str, tuple[str, str]] = field(default_factory=dict)
    """By name: the last value given, and its file and line."""
    included: list[Path] = field(default_factory=list)

    def number(self, name: str, default: float, minimum: float) -> float:
        """A setting as a number of at least `minimum`; `default` if it is not there."""
        if name not in self.values:
            return default
        text, where = self.values[name]
        try:
            number = cells.as_number(text, ".")
        except ValueError as error:
            raise InputError(f"{where}: {name}: '{text:.60}' {error}") from None
        if number < minimum:
            raise InputError(f"{where}: {name}: '{text}' is too small; use {minimum:g} or more")
        return number

    def period(self) -> int:
        """`period_length`, in the data set's time unit. It must be there, and whole."""
        if "period_length" not in self.values:
            raise InputError(f"{self.path}: no period_length; add it, or set instance.period")
        period = self.number("period_length", 0, 1)
        if period % 1 or period > MAX_PERIOD:
            where = self.values["period_length"][1]
            raise InputError(f"{where}: period_length: use a whole number up to {MAX_PERIOD:,}")
        return int(period)


def read_config(path: Path, encoding: str | None = None) -> Config:
    """A later value replaces an earlier one. A missing file gives no values."""
    config = Config(path)
    if os.path.isfile(path):
        _add(config, [path], encoding)
    return config


def _add(config: Config, chain: list[Path], encoding: str | None) -> None:
    for line, (name, *rest) in read_rows(chain[-1], encoding):
        where, value = f"{chain[-1]}:{line}", rest[0] if rest else ""
        if name not in ("include", "include_if_exists"):
            config.values[name] = value, where
            continue
        target = chain[-1].parent / value.replace("\\", "/")
        if not os.path.isfile(target):
            if name == "include":
                notice(f"{where}: the included '{value}' is not there; read without it")
            continue
        if any(target.samefile(outer) for outer in chain):
            raise InputError(f"{where}: '{value}' includes itself; remove this line")
        config.included.append(target)
        within_limit(len(chain), limits.NESTING, where, "includes deep", "merge some files")
        within_limit(len(config.included), _MAX_INCLUDES, where, "includes", "merge some files")
        _add(config, [*chain, target], encoding)
