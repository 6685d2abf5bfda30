"""Settings, numbers and findings in words, alike in the terminal, the report and MLflow."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from railbench.console import counted
from railbench.experiment.terms import Terms
from railbench.reporting.comparison import Difference


def value(typed: Any, digits: int = 6) -> str:
    if isinstance(typed, float):
        return f"{float(f'{typed:.{digits}g}'):.12g}"
    if isinstance(typed, list):
        return "+".join(value(item, digits) for item in typed) or "none"
    if typed is None:
        return "unset"
    return typed if isinstance(typed, str) else json.dumps(typed, ensure_ascii=False)


def number(amount: float, signed: bool = False) -> str:
    sign = "+" if signed and amount else ""
    if 1e3 <= abs(amount) < 1e15:
        return f"{amount:{sign},.0f}"
    return f"{amount + 0.0:{sign}.4g}" if math.isfinite(amount) else "–"


def setting(terms: Terms, values: Mapping[str, Any], digits: int = 6) -> str:
    """Such as `h=3h p=1h`. An instance and a method are known by their names alone."""
    return " ".join(
        value(typed, digits)
        if name in ("instance", "method")
        else f"{terms.short(name)}={value(typed, digits)}"
        for name, typed in values.items()
    )


def listing(items: Iterable[str]) -> str:
    *first, last = [*items] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def clusters(counts: Mapping[str, int], more: str = "") -> str:
    """Such as `2 instances and 30 seeds`."""
    said = []
    for kind, count in counts.items():
        noun = kind.rpartition(".")[2]
        said.append(
            counted(count, f"{more}value") + f" of {noun}"
            if noun.endswith("s")
            else counted(count, more + noun)
        )
    return listing(said)


def interval(difference: Difference) -> str | None:
    low, high = difference.interval
    return None if low is None or high is None else f"{number(low)} to {number(high)}"


def p_value(p: float | None) -> str | None:
    return None if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"


def verdict(difference: Difference, sign: int) -> str:
    if difference.mean is None:
        return "no pairs"
    if difference.ties == difference.pairs:
        return "equal"
    if difference.p is None:
        return "untested"
    if difference.settled:
        return "better" if sign * difference.mean < 0 else "worse"
    return "open"


def no_interval(terms: Terms) -> str:
    options = [name for name in terms.replications if name in terms.defaults]
    remedies = ", ".join(["instances", "seeds", *(f"values of {name}" for name in options[:1])])
    return (
        "all pairs share one instance and one seed, so nothing tells a difference from chance; "
        f"run more {' or '.join(remedies.rsplit(', ', 1))}"
    )


def sentence(text: str) -> str:
    """With a capital, unless it begins with a symbol, and a full stop."""
    return capital(text) + ("" if text.endswith((".", "?")) else ".")


def capital(text: str) -> str:
    word = text.partition(" ")[0].rstrip(",:")
    return (
        text[0].upper() + text[1:]
        if len(word) > 1 and word.isascii() and word.replace("-", "").isalpha()
        else text
    )
