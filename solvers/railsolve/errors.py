"""What is said to the user about their input."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(Exception):
    """Input that cannot be used. The message names the place and the remedy."""


class InputNotice(UserWarning):
    """Something in the input was assumed, repaired or left out."""


_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notice(message: str) -> None:
    """Tell the user what was assumed, repaired or left out."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, InputNotice, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Gather the notices given inside the block, in place of raising warnings."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def suggest(name: object, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in known}
    if near := difflib.get_close_matches(str(name).casefold(), by_folded, n=1):
        return f"did you mean '{by_folded[near[0]]}'?"
    choices = list(by_folded.values())
    if not choices:
        return "there are none to choose from"
    return "choose from " + ", ".join(choices[:25]) + (", …" if len(choices) > 25 else "")


def listed(names: Iterable[object], most: int = 10) -> str:
    """The first few of these, for a message."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + ", …" * (len(texts) > most)


def within_limit(amount: float, limit: int, place: object, what: str, remedy: str) -> None:
    """Raise InputError, with the place and the remedy, if `amount` of `what` is over the limit."""
    if amount > limit:
        raise InputError(f"{place}: {amount:,.0f} {what}, over the limit of {limit:,}; {remedy}")


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file or an option in front of any InputError from inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
