"""Look-ups and ranges over whole arrays."""

import numpy as np

from railsolve.columns import Integers


def positions(keys: Integers, wanted: Integers) -> Integers:
    """Where each of `wanted` is in `keys`, or −1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    order = np.argsort(keys, kind="stable")
    found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


def spread(first: Integers, stop: Integers) -> tuple[Integers, Integers]:
    """Every (row, value) with first[row] ≤ value < stop[row]."""
    counts = np.maximum(stop - first, 0)
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) + (first - np.cumsum(counts) + counts)[rows]
