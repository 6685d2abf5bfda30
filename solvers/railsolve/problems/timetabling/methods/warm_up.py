"""Compile every kernel, or load it from the cache, on a network of three events."""

from functools import cache

import numpy as np

from railsolve import Run
from railsolve.railway.activities import Activities, Demand, Events, Network

from ..model.captives import captive_pesp
from ..model.conversion import RoutedNetwork
from ..model.cycles import contradictory_cycle
from .annealing.cooling import Annealer, Recipe
from .annealing.graph import graph_of
from .annealing.mirrored import symmetry_of
from .bound import lower_bound


@cache
def warm_up() -> None:
    """Run the annealer, the routing and the bound once."""
    ids, stops = np.arange(3), np.array(["A", "B", "C"], object)
    activities = Activities(
        ids, ids, (ids + 1) % 3, np.ones(3), np.full(3, 5.0), kind=np.array("drive")
    )
    events = Events(ids, np.array(["departure", "arrival", "arrival"]), stops)
    network = Network(events, activities, 6, demand=Demand(stops[:1], stops[1:2], np.ones(1)))
    routed, run = RoutedNetwork(network), Run()
    lower_bound(captive_pesp(network, routed), run)
    contradictory_cycle(routed.pesp, run, thorough=True)
    annealer, times = Annealer(graph_of(routed.pesp), run, routed), np.zeros(3, np.int32)
    annealer.judge(times)
    annealer.follow(Recipe(1, 0, 1.0, parent=times, donor=times))
    annealer.symmetry = symmetry_of(times, [(1, 2)], 0)
    annealer.follow(Recipe(1, 0, 1.0, parent=times, donor=times))
