"""The base of the columnar models: one read-only NumPy array per attribute."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Texts = NDArray[np.object_]
"""An array of `str`; what is not known is the empty text."""

_DTYPES: dict[Any, type] = {Floats: np.float64, Integers: np.int64, Flags: np.bool_, Texts: object}


@dataclass(frozen=True, eq=False)
class Columns:
    """Rows stored by column. A list becomes an array, and a single value fills its column."""

    def __post_init__(self) -> None:
        rows = len(self)
        for field in fields(self):
            values: Any = np.asarray(getattr(self, field.name), dtype=_DTYPES[field.type])
            if values.ndim and values.shape != (rows,):
                raise ValueError(f"{field.name} has {len(values)} values for {rows} rows")
            values = values.view() if values.ndim else np.full(rows, values, values.dtype)
            # Tasks share a loaded instance, so none may change it.
            values.flags.writeable = False
            object.__setattr__(self, field.name, values)

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return all(np.array_equal(a, b, equal_nan=a.dtype.kind == "f") for a, b in pairs)

    @classmethod
    def stacked(cls, parts: Iterable[Self]) -> Self:
        """The rows of all parts, one part after the other."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def take(self, rows: Any) -> Self:
        """The rows at these positions, or where this mask is true."""
        return replace(self, **{name: values[rows] for name, values in vars(self).items()})


def filled(value: Any) -> Any:
    """The default of a column that may be left out."""
    return value
