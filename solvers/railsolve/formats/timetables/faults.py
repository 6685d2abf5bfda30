"""What cannot be true of a railway, though the files are in order. It is reported, not changed."""

from collections.abc import Callable

import numpy as np

from railsolve.columns import Floats, Integers
from railsolve.errors import listed, notice
from railsolve.railway.timetable import Stations

from .trip_times import Trips

FASTEST_KMH = 400.0
SAME_PLACE_KM = 0.05


def report_speeds(
    trips: Trips,
    stop: Integers,
    km: Floats,
    times: tuple[Floats, Floats],
    label: Callable[[int], str],
) -> None:
    """Runs that are too fast for `km` even with a minute for rounding, and stops that cause them.

    `times` are arrivals and departures. `label` gives a stop's name and its place in the files.
    """
    reach = times[0][1:] - times[1][:-1]
    reach += 1
    reach *= FASTEST_KMH / 60
    reach += km[:-1]
    too_fast = np.r_[False, km[1:] > reach] & ~trips.starts
    if not too_fast.any():
        return
    trips.report(too_fast, f"faster than {FASTEST_KMH:g} km/h", "check times and positions")
    ends, runs = np.flatnonzero(too_fast), np.flatnonzero(~trips.starts)
    faults, all_runs = (
        np.bincount(stop[np.r_[at - 1, at]], minlength=stop.max() + 1) for at in (ends, runs)
    )
    # Of the two stops of such a run, the one that is in more of them is to blame.
    blamed = (faults == all_runs) & (faults > 1)
    for own, other in ((stop[ends], stop[ends - 1]), (stop[ends - 1], stop[ends])):
        blamed[own[faults[own] < faults[other]]] = False
    if len(astray := np.flatnonzero(blamed)):
        notice(
            f"no train can reach or leave {listed(map(label, astray.tolist()))} in time; check "
            "the coordinates, as distances and empty runs depend on them"
        )


def report_twins(place: str, stations: Stations, radius_m: float) -> None:
    """Stations that are probably one: at one spot, or of one name and near each other."""
    order = np.argsort(stations.lat)
    reach, twins = max(SAME_PLACE_KM, radius_m / 1000), list[tuple[int, int]]()
    for step in range(1, min(len(order), 50) if radius_m else 0):
        one, other = order[:-step], order[step:]
        close = stations.lat[other] - stations.lat[one] <= reach / 111
        if not close.any():
            break
        one, other = one[close], other[close]
        limit = np.where(stations.name[one] == stations.name[other], reach, SAME_PLACE_KM)
        same = stations.km_between(one, other) <= limit
        twins += zip(one[same].tolist(), other[same].tolist(), strict=True)
    if twins:
        pairs = (
            " and ".join(f"{stations.name[s]} ({stations.id[s]})" for s in two) for two in twins
        )
        notice(
            f"{place}: these may be one station under two ids: {listed(pairs, 5)}; no train turns "
            "and nobody changes between them, unless instance.stations joins them"
        )
