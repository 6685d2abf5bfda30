"""The fine layer, with orientation, and the coarse one without."""

import numpy as np

from ..instance import Instance
from ..model.hypergraph import Array, Hypergraph, build, unoriented, without_orientation
from ..parameters import RotationParameters
from .assignment import with_fewest_vehicles


def hypergraph_of(instance: Instance, params: RotationParameters) -> Hypergraph:
    """The week's hypergraph; with `vehicles_first`, only the connections that need fewest."""
    graph = build(instance, params)
    # An extension may need more vehicles than the fewest.
    fewest = params.vehicles_first and not instance.has_fleet and not params.extend
    return with_fewest_vehicles(graph) if fewest else graph


def haste_never_costs(graph: Hypergraph) -> bool:
    """Whether a connection that needs less time is never dearer, as coarser layers assume.

    It would be if waiting a week were cheaper than a short buffer.
    """
    return graph.vehicle_prices.min() >= graph.params.weights.short_buffer * graph.params.buffer


class Layers:
    """Where no vehicle has an orientation, the two layers are one."""

    def __init__(self, fine: Hypergraph) -> None:
        self.fine = self.coarse = fine
        if any(kind.oriented for kind in fine.instance.types) and haste_never_costs(fine):
            self.coarse = build(without_orientation(fine.instance), fine.params)

    def _compositions(self) -> Array:
        number = {composition: n for n, composition in enumerate(self.coarse.compositions)}
        return np.array([number[unoriented(c)] for c in self.fine.compositions])

    def fine_duals(self, duals: Array) -> Array:
        """Each row takes the dual of the coarse row that it falls into."""
        hypernodes, coarse = self.fine.hypernodes, self.coarse.tables
        first = coarse.node[hypernodes["trip"], self._compositions()[hypernodes["composition"]]]
        node = np.repeat(first - hypernodes["node"], hypernodes["size"])
        node += np.arange(len(node)) + len(coarse.trips)
        capacities = duals[self.coarse.flow_rows :]
        return np.r_[
            duals[: len(coarse.trips)], duals[node], duals[node + coarse.nodes], capacities
        ]

    def fine_ports(self, ports: Array) -> Array:
        """The fine ports within these coarse ones, both as masks of side × trip × port."""
        return ports[:, :, self._coarser_ports()] & self.fine.all_ports

    def coarse_ports(self, ports: Array) -> Array:
        """The coarse ports that hold these fine ones."""
        side, trip, port = np.nonzero(ports)
        found = np.zeros_like(self.coarse.all_ports)
        found[side, trip, self._coarser_ports()[port]] = True
        return found

    def _coarser_ports(self) -> Array:
        naming = ["composition", "start", "size"]
        number = {port: n for n, port in enumerate(self.coarse.tables.ports[naming].tolist())}
        coarser = self._compositions().tolist()
        fine = self.fine.tables.ports[naming].tolist()
        return np.array([number[coarser[c], a, b] for c, a, b in fine])
