"""Generated instances: the lines of a circulation recipe, and groups from a gravity model."""

import re
from collections import Counter
from dataclasses import replace
from itertools import combinations
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from railsolve import ClockTime, InputError, Settings
from railsolve.columns import Floats
from railsolve.errors import suggest
from railsolve.problems.circulation.instance import Instance
from railsolve.problems.circulation.read import generator

from ..instance import Groups, Travel
from .groups import expected_arrivals, over_the_day, with_deadlines
from .planning import with_loads

NOISE = 0.2
EARLY = 5
"""Minutes by which the second group of a departure is early."""
FADING = 60.0
"""Minutes of travel over which the demand between two stations falls to 1/e."""
BUSIEST, PAIRS = 60, 600
"""The stations, and the pairs of them, that get generated passengers on a feed."""
TERMINAL_PULL = 3
"""The further calls that a train counts for where it begins or ends."""
FULL = 1.15
"""One train in ten carries more than this many times the largest unit's seats."""


class Variant(Settings):
    """One part of a variant's name sets some of these."""

    closed: tuple[str, str] | None = None
    closed_from: ClockTime | None = None
    closed_until: ClockTime | None = None
    fleet: dict[str, int] = Field(default_factory=dict)
    plan: str | None = Field(default=None, pattern=r"^[\w.-]*\w$")
    """A table of duties beside the recipe. Without one, a plan is made for `fleet`."""
    reserves: tuple[tuple[str, str], ...] = ()
    """The station and the type of each spare unit."""
    demand_factor: float = Field(default=1, gt=0)


class Recipe(generator.Recipe):
    generator: Literal["passengers"]  # type: ignore[assignment]
    passengers: int = Field(ge=1)
    groups: int = Field(ge=1)
    attraction: dict[str, float]
    variant: str
    """The parts that hold where the user names no other with the same letter."""
    variants: dict[str, Variant]  # type: ignore[assignment]

    @model_validator(mode="after")
    def _names_are_known(self) -> "Recipe":
        for name in (name for section in self.sections for name in section.between):
            if not self.attraction.get(name, 0) > 0:
                raise ValueError(f"attraction: give {name} a number above 0")
        types = {unit.name for unit in self.units}
        for name, part in self.variants.items():
            stations = {station for station, _ in part.reserves}
            kinds = {*part.fleet, *(kind for _, kind in part.reserves)}
            if unknown := sorted((stations - self.attraction.keys()) | (kinds - types)):
                raise ValueError(f"variants: {name}: '{unknown[0]}' is no station or unit type")
        return self


def variant_of(recipe: Recipe, name: str | None) -> Variant:
    """A name such as D2T1O1R2P1 is a row of parts, each a letter and a number."""
    parts: dict[str, str] = {}
    for text in (recipe.variant, name or ""):
        named = re.findall(r"\D\d*|\d+", text.upper())
        for part in named:
            if part not in recipe.variants:
                remedy = f"join some of {', '.join(recipe.variants)}"
                remedy = remedy if len(named) > 1 else suggest(part, recipe.variants)
                raise InputError(f"instance.variant: '{text}' has no part '{part}'; {remedy}")
            if sum(other[0] == part[0] for other in named) > 1:
                raise InputError(f"instance.variant: '{text}' has {part[0]} twice; keep one")
            parts[part[0]] = part
    chosen: dict[str, Any] = {}
    for each in (recipe.variants[part] for part in parts.values()):
        chosen |= {field: getattr(each, field) for field in each.model_fields_set}
    return Variant().model_copy(update=chosen)


def generated_day(recipe: Recipe) -> Instance:
    """Trains change their length at their terminals only."""
    day = generator.generated(recipe, seed=1, scale=1)
    links = tuple(replace(link, shunting=bool(link.turned)) for link in day.connections)
    return replace(day, connections=links, cyclic=False)


def generated_groups(recipe: Recipe, travel: Travel, seed: int, scale: int) -> Groups:
    """A group for each useful departure, or for the largest two. They have no deadlines yet."""
    origin, destination = np.nonzero(~np.eye(len(travel.stations), dtype=bool))
    groups, pair = over_the_day(travel, origin, destination)
    if 2 * len(groups) < recipe.groups:
        raise InputError(f"the recipe's lines give {2 * len(groups)} groups at most; ask for fewer")
    minutes = np.bincount(pair, groups.size * (expected_arrivals(travel, groups) - groups.start))
    attraction = np.array([recipe.attraction[name] for name in travel.stations])
    pull = attraction[groups.origin] * attraction[groups.destination]
    size = groups.size * pull * np.exp(-minutes[pair] / FADING)
    kept = np.sort(np.tile(np.argsort(-size, kind="stable"), 2)[: recipe.groups])
    noise = np.random.default_rng(seed).lognormal(0, NOISE, len(kept))
    size = _whole(noise * size[kept] / np.bincount(kept)[kept], recipe.passengers)
    start = groups.start[kept] - EARLY * (np.diff(kept, prepend=-1) == 0)
    start = np.repeat(start, scale) - np.tile(np.arange(scale), len(kept))
    parts = groups.take(np.repeat(kept, scale))
    return replace(parts, start=start, size=np.repeat(size / scale, scale))


def groups_for_feed(day: Instance, travel: Travel) -> Groups:
    """Between the busiest stations, in proportion to their calls and their direct trains."""
    number = {name: at for at, name in enumerate(travel.stations)}
    trips = [trip for trip in day.trips.values() if not trip.repositioning]
    ways = [[number[stop.station] for stop in trip.stops] for trip in trips]
    calls = Counter(station for way in ways for station in way)
    ends = Counter(station for way in ways for station in (way[0], way[-1]))
    size = {station: count + TERMINAL_PULL * ends[station] for station, count in calls.items()}
    busy = set(sorted(size, key=lambda station: -size[station])[:BUSIEST])
    pull: Counter[tuple[int, int]] = Counter()
    for way in ways:
        for one, other in combinations([station for station in way if station in busy], 2):
            pull[one, other] += size[one] * size[other] * (one != other)
    pairs, weights = zip(*(+pull).most_common(PAIRS), strict=True)
    origin, destination = np.array(pairs).T
    groups, pair = over_the_day(travel, origin, destination)
    groups = replace(groups, size=groups.size * np.sqrt(weights)[pair])
    loaded = with_loads(day, replace(travel, groups=with_deadlines(travel, groups, 0, 0)))
    loads = [trip.second for trip in loaded.trips.values() if trip.second]
    seats = max(unit.seats for unit in day.types.values())
    return replace(groups, size=groups.size * FULL * seats / np.quantile(loads, 0.9))


def _whole(weights: Floats, total: int) -> Floats:
    """Whole numbers of at least one, with this sum."""
    spare = max(0, total - len(weights))
    return 1 + np.diff(np.round(spare * np.cumsum(weights) / weights.sum()), prepend=0)
