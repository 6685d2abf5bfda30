"""A plan as a network that delays spread through, and the statistics S1 to S3 of it."""

import numpy as np

from railsolve.problems.delays.check.replay import simulated
from railsolve.railway.events import EventNetwork, Links
from railsolve.units import WEEK_SECONDS

from ..instance import events_of
from ..parameters import RotationParameters, delay_parameters
from .replay import Replay

STATISTICS = ("departure_delay", "late_departure_share", "late_arrival_share")


def turns_network(replay: Replay) -> EventNetwork:
    """The trips, linked by the plan's connections. Delays stop at the end of the week."""
    trips = replay.instance.trips
    within = [
        (2 * turn.tail + 1, 2 * turn.head, turn.ready / 60)
        for turn in replay.turns
        if trips[turn.head].departure % WEEK_SECONDS
        == trips[turn.tail].arrival
        - trips[turn.tail].departure // WEEK_SECONDS * WEEK_SECONDS
        + turn.wait
    ]
    events = events_of(replay.instance, [len(vehicles) for vehicles in replay.compositions])
    return EventNetwork(events, Links(*map(np.array, zip(*within, strict=True))))


def robustness(
    network: EventNetwork, params: RotationParameters, seed: int
) -> dict[str, float | None]:
    """S1 to S3 with their intervals, by the simulation of the checker of `delays`."""
    metrics = simulated(network, delay_parameters(params), seed)
    return {name + end: metrics[name + end] for name in STATISTICS for end in ("", "_ci")}
