"""Distances on the globe."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_KM = 6371.0
_SLICE = 100_000  # Visits at a time, so that the work stays in the cache.


def great_circle_km(
    lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike
) -> NDArray[np.float64]:
    """The haversine distance between points in degrees. Arguments broadcast; NaN gives NaN."""
    north1, east1, north2, east2 = (np.radians(degrees) for degrees in (lat1, lon1, lat2, lon2))
    across = np.cos(north1) * np.cos(north2) * np.sin((east2 - east1) / 2) ** 2
    haversine = np.sin((north2 - north1) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def path_km(lat: ArrayLike, lon: ArrayLike, visits: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each visit to a place, the great-circle distance from the visit before; 0 at first."""
    # From chords between points in space, which needs no sine or cosine for each visit.
    north, east = np.radians(lat), np.radians(lon)
    km = np.zeros(len(visits))
    for axis in (np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)):
        for start in range(0, len(visits), _SLICE):
            step = np.diff(axis[visits[start : start + _SLICE + 1]]) / 2
            km[start + 1 : start + _SLICE + 1] += step * step
    np.arcsin(np.sqrt(np.minimum(km, 1.0, out=km), out=km), out=km)
    km *= 2 * EARTH_RADIUS_KM
    return km
