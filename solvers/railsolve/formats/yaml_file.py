"""YAML as plain data that remembers its lines. `15:30`, `NO` and `0700` stay text."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode

from railsolve.errors import InputError
from railsolve.formats.text import read_text
from railsolve.validation import Location, validated

T = TypeVar("T")
MAX_DEPTH = 30
MAX_VALUES = 2_000_000
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,99})")
_DECIMAL = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


@dataclass(frozen=True)
class Document:
    name: str
    data: Any
    lines: dict[tuple[str | int, ...], int]

    def where(self, location: Location = ()) -> str:
        """`file:line` of a value, or of the nearest enclosing one that is there."""
        steps = tuple(location)
        while steps and steps not in self.lines:
            steps = steps[:-1]
        return f"{self.name}:{self.lines[steps]}" if steps else self.name

    def parsed(self, shape: type[T]) -> T:
        """The data as a `shape`, or an InputError that names the line and the field."""
        return validated(shape, self.data, self.where)


def read_yaml(path: Path) -> Document:
    """A YAML or JSON file as plain data with its lines. A syntax error is an InputError."""
    return parse_yaml(read_text(path), str(path))


def parse_yaml(text: str, name: str) -> Document:
    """As `read_yaml`, for text. `name` stands for the file in messages."""
    try:
        # Composing builds no objects, so no tag can run code.
        root = YAML(typ="base", pure=True).compose(text)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{name}:{mark.line + 1}" if mark else name
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"{place}: not valid YAML ({problem}); indent with spaces, close every bracket, "
            "and quote text that holds ': ' or starts with a symbol"
        ) from None
    except RecursionError:
        raise InputError(f"{name}: nested more than {MAX_DEPTH} deep; flatten it") from None
    document = Document(name, None, {})
    data = None if root is None else _plain(root, (), document)
    return Document(name, data, document.lines)


def scalar(text: str) -> Any:
    """The value of unquoted text: a number, true, false, null, or the text itself."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def _plain(node: Any, location: tuple[str | int, ...], document: Document) -> Any:
    if len(location) > MAX_DEPTH or len(document.lines) > MAX_VALUES:
        raise InputError(
            f"{document.where(location)}: more than {MAX_DEPTH} levels or {MAX_VALUES:,} values, "
            "aliases included; make the file smaller"
        )
    if isinstance(node, ScalarNode):
        return node.value if node.style else scalar(node.value)
    if not isinstance(node, MappingNode):
        for position, item in enumerate(node.value):
            document.lines[(*location, position)] = item.start_mark.line + 1
        return [_plain(item, (*location, at), document) for at, item in enumerate(node.value)]
    own: dict[str, Any] = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, ScalarNode):
            raise InputError(f"{document.name}:{line}: a name must be text; remove the brackets")
        if key.value in own:
            raise InputError(f"{document.name}:{line}: '{key.value}' is given twice; keep one")
        document.lines[(*location, key.value)] = line
        own[key.value] = _plain(value, (*location, key.value), document)
    return own.pop("<<") | own if isinstance(own.get("<<"), dict) else own


def is_yaml(path: Path) -> bool:
    """Whether the path's ending is that of a YAML or JSON file."""
    return path.suffix.lower() in (".yaml", ".yml", ".json") and not path.is_dir()


def top_level(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file, to tell its kind by. Empty for any other path or content."""
    if not (is_yaml(path) and path.is_file()):
        return {}
    data = None
    if path.suffix.lower() == ".json":  # The YAML parser would take minutes over a large one.
        with suppress(ValueError, RecursionError):
            data = json.loads(read_text(path))
    data = read_yaml(path).data if data is None else data
    return data if isinstance(data, dict) else {}
