"""What an extension is likely to ask of a circulation model, under names of its own.

– | `station`, `time` | By c: where it is, and the minute of its departure, or else of its arrival
– | `shunting` | By c: 1 if units are coupled to or uncoupled from a train that goes on
C[c,m], U[c,m] | `C`, `U` | The units of type m that are coupled, and uncoupled, at c
– | `units`, `cars`, `cancelled` | A trip's units by t and m, its cars, and 1 if it has none
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from typing import Any

import pyomo.environ as pyo

from railsolve.highs import linear

from .formulation import Formulation, Term


def quantities(form: Formulation) -> None:
    """Add sets, data and expressions. They constrain nothing."""
    model, instance = form.model, form.instance
    place = {name: at for at, name in enumerate(form.c)}
    model.trips = pyo.Set(initialize=list(instance.trips))
    model.stations = pyo.Set(initialize=list(instance.stations))
    model.types = pyo.Set(initialize=list(instance.types))
    model.connections = pyo.Set(initialize=form.c)
    links = dict(zip(form.c, instance.connections, strict=True))
    model.station = {c: instance.station_of(link) for c, link in links.items()}
    model.time = {c: instance.time_of(link) for c, link in links.items()}

    def shunting(c: str) -> list[Term]:
        ways = zip(form.choices.transitions[place[c]], form.z[place[c]], strict=True)
        return [(1, z) for way, z in ways if way.moves and (way.coupled or way.uncoupled)]

    cars = {p: instance.size(p)[0] for p in set().union(*form.x.values())}
    by_type = list(product(form.c, instance.types))
    model.shunting = _Sums(form.c, shunting)
    model.C = _Sums(by_type, lambda c, m: form.shunted(place[c], m, coupled=True))
    model.U = _Sums(by_type, lambda c, m: form.shunted(place[c], m, coupled=False))
    model.units = _Sums(
        product(form.x, instance.types),
        lambda t, m: [(p.count(m), x) for p, x in form.x[t].items() if m in p],
    )
    model.cars = _Sums(form.x, lambda t: [(cars[p], x) for p, x in form.x[t].items() if p])
    model.cancelled = _Sums(form.x, lambda t: [(1, x) for p, x in form.x[t].items() if not p])


class _Sums(Mapping[Any, Any]):
    """Expressions by index, made when asked for: all of them would take as long as the model."""

    def __init__(self, indices: Iterable[Any], terms: Callable[..., Iterable[Term]]) -> None:
        self._indices, self._terms = dict.fromkeys(indices), terms

    def __getitem__(self, index: Any) -> Any:
        if index not in self._indices:
            raise KeyError(index)
        return linear(self._terms(*index) if isinstance(index, tuple) else self._terms(index))

    def __iter__(self) -> Iterator[Any]:
        return iter(self._indices)

    def __len__(self) -> int:
        return len(self._indices)
