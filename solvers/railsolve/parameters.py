"""How a problem declares its parameters: the one source for validation, help and docs."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from railsolve.errors import InputError
from railsolve.units import format_clock, parse_clock, parse_seconds


class Settings(BaseModel):
    """A frozen group of named values: reader options, a set of weights, a part of a file."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        coerce_numbers_to_str=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_silent_conversion(cls, value: Any, info: ValidationInfo) -> Any:
        if type(value) not in (bool, float):
            return value
        annotation = cls.__pydantic_fields__[str(info.field_name)].annotation
        if isinstance(value, bool) and annotation in (int, float, int | None, float | None):
            raise ValueError(f"should be a number, not {str(value).lower()}")
        # The name 1.10 would turn into '1.1', and 12E4 into '120000.0'.
        if isinstance(value, float) and annotation in (str, str | None):
            raise ValueError(f"was read as the number {value}; put it in quotes")
        return value


def given(options: Settings, names: Iterable[str]) -> list[str]:
    """Those of these options that differ from their defaults."""
    unset = type(options)()
    return [name for name in names if getattr(options, name) != getattr(unset, name)]


def refuse_options(options: Settings, kind: str, *names: str) -> None:
    """Raise InputError if one of these options is given, as none applies to this `kind`."""
    for name in given(options, names):
        raise InputError(f"instance.{name} does not apply to {kind}; leave it out")


class Renamed(Settings):
    """Settings that also answer to the names that a release gave some of them."""

    FORMERLY: ClassVar[Mapping[str, str]] = {}
    """From each former name to today's."""

    @model_validator(mode="before")
    @classmethod
    def _under_present_names(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        for old, new in cls.FORMERLY.items():
            if old in data and data.get(new, data[old]) != data[old]:
                raise ValueError(f"{old} is another name for {new}; give one of them")
        return {cls.FORMERLY.get(name, name): value for name, value in data.items()}

    @model_serializer(mode="wrap")
    def _under_both_names(self, dump: Any) -> Any:
        """Tables and MLflow then keep the columns that users' scripts ask for."""
        data = dump(self)
        return data | {old: data[new] for old, new in self.FORMERLY.items() if new in data}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with the values in `update`, which may use either name."""
        present = {self.FORMERLY.get(name, name): value for name, value in (update or {}).items()}
        return super().model_copy(update=present, deep=deep)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            former = type(self).FORMERLY
            return getattr(self, former[name]) if name in former else super().__getattr__(name)


def parameter(
    default: Any, description: str, *, unit: str = "", symbol: str = "", **limits: Any
) -> Any:
    """Declare a parameter. `symbol` is accepted in its place.

    `limits` are ge, gt, le and lt, and `title` gives a few words for a plot's axis.
    """
    extra: dict[str, Any] = {"unit": unit, "symbol": symbol}
    return Field(default, description=description, json_schema_extra=extra, **limits)


def weight(default: float | None, description: str, unit: str) -> Any:
    """Declare a weight of an objective."""
    return parameter(default, description, unit=unit, ge=0, le=1e9)


class Parameters(Settings):
    """A problem's parameters. Left empty, `method` is the first that the problem lists."""

    method: str = parameter("", "How to solve it: a method's name, or a Python file of your own")


def _minutes(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a duration such as 90min or 3h")
    return parse_seconds(value) / 60 if isinstance(value, str) else value


def _clock(value: Any) -> float:
    return parse_clock(str(value))


def _existing(path: Path) -> Path:
    if not path.exists():
        raise ValueError(f"there is no file '{path}'; check the path")
    return path


Duration = Annotated[float, BeforeValidator(_minutes), Field(ge=0), "duration"]
"""Minutes, typed as `3h`, `90min`, `45s` or a number of minutes."""

ClockTime = Annotated[float, BeforeValidator(_clock), PlainSerializer(format_clock), "clock"]
"""Minutes after midnight, typed as `15:30` or `25:10`."""

InputFile = Annotated[Path, AfterValidator(_existing), "file"]
"""A further file or folder. Like the instance, it is keyed by content and sent to workers."""


T = TypeVar("T")
OneOrMore = Annotated[
    tuple[T, ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
]
"""A list, for which a single value may stand."""
