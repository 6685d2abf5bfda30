"""When two spellings are one name, and the way from what a user typed to what an instance has."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping

from railsolve.errors import InputError, notice, suggest

_WHOLE_NUMBER = re.compile(r"([0-9]+)\.0+")


def plain(name: str) -> str:
    """Without Unicode form, width, case, a trailing full stop, or a spreadsheet's `.0`."""
    name = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return whole(name).removesuffix(".") or name


def whole(name: str) -> str:
    """`105.0` as the id `105`; any other name as it is."""
    return found[1] if (found := _WHOLE_NUMBER.fullmatch(name)) else name


class Names:
    """An instance's names for one kind of thing. `ids` leads from a source's ids to them."""

    def __init__(self, names: Iterable[str], ids: Mapping[str, str] | None = None) -> None:
        self._names = list(dict.fromkeys(names))
        own = {name: name for name in self._names}
        self._exact = {id: name for id, name in (ids or {}).items() if name in own} | own
        self._plain: dict[str, set[str]] = {}
        for text, name in self._exact.items():
            self._plain.setdefault(plain(text), set()).add(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def get(self, text: str, place: str = "") -> str | None:
        """The name that `text` means, with a note if it is spelt otherwise; None if in doubt."""
        if text in self._exact:
            return self._exact[text]
        if len(found := self._plain.get(plain(text), set())) != 1:
            return None
        notice(f"{place}{': ' * bool(place)}'{text}' is read as '{min(found)}'")
        return min(found)

    def find(self, text: str, what: str = "station") -> str:
        """The same, but an InputError where there is no such name."""
        if (name := self.get(text)) is None:
            raise InputError(f"unknown {what} '{text}'; {suggest(text, self._names)}")
        return name
