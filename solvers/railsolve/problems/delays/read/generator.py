"""A generated timetable: lines that cross at a hub, with a fast and a stopping service on each."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from railsolve import ClockTime, Duration, Settings
from railsolve.railway.geography import great_circle_km
from railsolve.railway.timetable import Calls, Known, Stations, Timetable, Trains

SPEED = {"IC": 130.0, "R": 85.0}
DWELL = {"IC": 2.0, "R": 1.0}
TURN = 12.0
KM_PER_DEGREE = 111.2


class Recipe(Settings):
    version: Literal[1] = 1
    generator: Literal["corridors"]
    description: str = ""
    seed: int = Field(0, ge=0)
    lines: int = Field(3, ge=1, le=26)
    stations_per_arm: int = Field(5, ge=1, le=50)
    interval: Duration = Field(30.0, ge=5)
    first: ClockTime = Field("06:00")  # type: ignore[assignment]
    last: ClockTime = Field("20:00")  # type: ignore[assignment]


def generate(recipe: Recipe) -> Timetable:
    """The timetable of a recipe. The recipe's seed decides the distances and offsets."""
    random = np.random.default_rng(recipe.seed)
    stations, lines = _stations(recipe, random)
    names: list[str] = []
    rows = []
    for letter, line in lines.items():
        offset = int(random.integers(round(recipe.interval)))
        for behind, service in enumerate(SPEED):
            start = recipe.first + offset + behind * round(recipe.interval / 5)
            for way, path in enumerate((line, line[::-1])):
                km, arrival, departure = _run(stations, path, service)
                for number, at in enumerate(
                    np.arange(start, max(start + 1, recipe.last), recipe.interval)
                ):
                    calls = zip(path, at + arrival, at + departure, km, strict=True)
                    rows += [(len(names), *call) for call in calls]
                    names.append(f"{service} {letter}{2 * number + way + 1}")
                start = recipe.first + (start - recipe.first + arrival[-1] + TURN) % recipe.interval
    columns = (np.array(column) for column in zip(*rows, strict=True))
    return Timetable(
        stations, Trains(np.array(names, object)), Calls(*columns), known=Known(double_track=True)
    )


def _stations(recipe: Recipe, random: np.random.Generator) -> tuple[Stations, dict[str, list[int]]]:
    names, places, lines = ["Hub"], [0j], {}
    for line in range(recipe.lines):
        letter, arms = chr(ord("A") + line), []
        for side, arm in enumerate("EW"):
            count = recipe.stations_per_arm
            angle = math.pi * (line / recipe.lines + side) + random.normal(0, 0.15, count)
            arms.append(list(range(len(names), len(names) + count)))
            names += [f"{letter}-{arm}{number + 1}" for number in range(count)]
            places += np.cumsum(random.uniform(8, 25, count) * np.exp(1j * angle)).tolist()
        lines[letter] = [*arms[0][::-1], 0, *arms[1]]
    degrees, labels = np.array(places) / KM_PER_DEGREE, np.array(names, object)
    return Stations(labels, labels, degrees.imag, degrees.real), lines


def _run(stations: Stations, path: list[int], service: str) -> tuple[np.ndarray, ...]:
    """Distance, arrival and departure at each station, from the start."""
    lat, lon = stations.lat[path], stations.lon[path]
    km = great_circle_km(lat[:-1], lon[:-1], lat[1:], lon[1:])
    dwell = np.array([0, *(DWELL[service] + 3 * (station == 0) for station in path[1:])])
    departure = np.cumsum(np.r_[0, np.ceil(60 * km / SPEED[service] + 1)] + dwell)
    return np.r_[0, np.cumsum(km)], departure - dwell, departure
