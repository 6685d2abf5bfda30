"""How alike new duties are to the existing ones, and which old name each should bear."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from ...instance import Instance
from ...parameters import CirculationParameters
from .graph import Chain, FundamentalDuty

Named = list[tuple[int | None, Chain]]
"""Chains, each with the number of the existing duty that it replaces, if any."""


class Similarity:
    """α for the first station, β for the last, and the rest for the share of common minutes."""

    def __init__(
        self,
        instance: Instance,
        params: CirculationParameters,
        pieces: Sequence[FundamentalDuty],
        name: str,
    ) -> None:
        existing, self._pieces = instance.existing, pieces
        self._shares = params.similarity_start, params.similarity_end
        self.old = [duty for duty in existing.duties if duty.type == name] if existing else []
        then = existing.trips if existing else {}
        ran = [{task.trip for task in duty.tasks} for duty in self.old]
        was = {trip.id: trip.arrival - trip.departure for trip in then.values()}
        now = {trip.id: trip.arrival - trip.departure for trip in instance.trips.values()}
        self._old_minutes = np.array([sum(was[t.trip] for t in duty.tasks) for duty in self.old])
        self._minutes = np.array([sum(now[trip] for trip, _ in piece.tasks) for piece in pieces])
        self._common = np.zeros((len(pieces), len(self.old)))
        for at, piece in enumerate(pieces):
            if piece.type == name:
                shared = [(t, min(now[t], was[t])) for t, _ in piece.tasks if t in was]
                self._common[at] = [sum(m for t, m in shared if t in trips) for trips in ran]
        self._starts = np.array([duty.start for duty in self.old], str)
        self._ends = np.array(
            [then[d.tasks[-1].trip].destination if d.tasks else d.start for d in self.old], str
        )

    def matrix(self, chains: Sequence[Chain]) -> NDArray[np.float64]:
        """Chains by existing duties."""
        columns = np.array([at for chain in chains for at in chain.pieces], int)
        starts = np.cumsum([0, *(len(chain.pieces) for chain in chains)])
        shape = (len(chains), len(self._pieces))
        does = sparse.csr_array((np.ones(len(columns)), columns, starts), shape)
        ends = [self._pieces[c.pieces[-1]].destination if c.pieces else c.start for c in chains]
        same_start = np.array([chain.start for chain in chains], str)[:, None] == self._starts
        same_end = np.array(ends, str)[:, None] == self._ends
        longer = np.maximum((does @ self._minutes)[:, None], self._old_minutes)
        overlap = np.where(longer > 0, (does @ self._common) / np.maximum(longer, 1e-9), same_start)
        alpha, beta = self._shares
        return np.asarray(alpha * same_start + beta * same_end + (1 - alpha - beta) * overlap)

    def matched(self, chains: Sequence[Chain]) -> Named:
        """The chains, paired with existing duties so that the total similarity is greatest."""
        rows, columns = linear_sum_assignment(self.matrix(chains), maximize=True)
        old = dict(zip(rows.tolist(), columns.tolist(), strict=True))
        return [(old.get(at), chain) for at, chain in enumerate(chains)]
