"""The parameter `rho`: one correlation for all pairs of events, or a matrix."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError, WrapValidator

from railsolve.columns import Floats, Integers
from railsolve.errors import InputError
from railsolve.numerics.sampling import Copula
from railsolve.parameters import InputFile
from railsolve.railway.events import EventNetwork

from .event_tables import read_correlations


def _number_matrix_or_file(value: Any, handler: Callable[[Any], Any]) -> Any:
    """One plain complaint, in place of one from each member of the union."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    try:
        return handler(value)
    except ValidationError:
        raise ValueError(
            "should be a number from 0 to 1, a matrix such as [[1, 0.5], [0.5, 1]], "
            f"or a file that exists, not {value!s:.200}"
        ) from None


Rho = Annotated[
    Annotated[float, Field(ge=0, le=1, strict=True)] | tuple[tuple[float, ...], ...] | InputFile,
    WrapValidator(_number_matrix_or_file),
]
ROUNDING = 1e-4
"""How far typed values may be from a valid matrix."""


def copula_of(rho: Any, network: EventNetwork) -> Copula:
    """The copula over the network's events for a number, a matrix, or a matrix's file."""
    if isinstance(rho, int | float):
        return Copula(float(rho))
    if isinstance(rho, Path):
        return _matrix_copula(*read_correlations(rho, network), str(rho))
    count = len(network.events)
    if len(rho) != count or any(len(row) != count for row in rho):
        raise InputError(f"rho: a matrix needs a row and a column for each of the {count} events")
    return _matrix_copula(np.array(rho, float), np.arange(count), "rho")


def _matrix_copula(matrix: Floats, events: Integers, place: str) -> Copula:
    if np.abs(matrix - matrix.T).max() > ROUNDING or np.abs(matrix.diagonal() - 1).max() > ROUNDING:
        raise InputError(f"{place}: make the matrix symmetric, with 1 on its diagonal")
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    if values[0] < -ROUNDING * len(matrix) ** 0.5:
        raise InputError(
            f"{place}: these correlations contradict each other (the matrix has the eigenvalue "
            f"{values[0]:.3g}); give a positive semidefinite matrix"
        )
    # Unlike Cholesky's factor, the symmetric root exists for a singular matrix too.
    root = (vectors * np.sqrt(np.where(values > 1e-10, values, 0.0))) @ vectors.T
    return Copula(events=events, root=root / np.linalg.norm(root, axis=1, keepdims=True))
