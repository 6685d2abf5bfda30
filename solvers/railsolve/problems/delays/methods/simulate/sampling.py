"""Monte Carlo simulation of a network of events with buffers.

`delay_metrics(network, params, seed)` is the short way in for other problems. An event's random
numbers follow from its position, so plans that list the same trips in the same order meet the
same primary delays.
"""

from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

import numpy as np

from railsolve import Outcome, Run, notice
from railsolve.columns import Floats
from railsolve.numerics.lanes import LANES
from railsolve.numerics.sampling import Stream, key
from railsolve.numerics.tally import Tally
from railsolve.railway.events import EventNetwork, trip_events

from ...instance import NO_BLOCKAGES, Disruptions, activity_delays
from ...parameters import DelayParameters
from ...solution import HISTOGRAM_MINUTES, SERIES, Delays, Sample, histogram_scenarios
from . import kernel
from .kernel import Draws, Rows, Sums, simulate_block
from .layout import along_trains, lay_out

BATCH = 4 * LANES
"""Scenarios that one thread sums up by itself. Batches are added in order, whoever ran them."""
Batch = tuple[Sums, Floats]


def solve(network: EventNetwork, params: DelayParameters, run: Run) -> Outcome[Delays]:
    """Monte Carlo simulation, with confidence intervals."""
    with run.building():
        simulation = Simulation(network, params, run.seed)
    simulation.run(run)
    done, message = simulation.tallies[0].count, ""
    stopped = done < params.scenarios and not simulation.precise
    if stopped:
        message = f"the time ran out after {done:,} scenarios"
    elif params.precision and not simulation.precise:
        message = f"{done:,} scenarios do not give this precision; raise scenarios"
    objective = simulation.tallies[0].mean
    if network.source and objective > 5 * simulation.tallies[kernel.PRIMARY].mean > 0:
        notice(
            "over four fifths of the delay is knock-on, so this timetable hardly recovers under "
            "the assumed rules; a metro needs a lower instance.headway and instance.turn_time"
        )
    return Outcome(simulation.delays(), objective=objective, cut_short=stopped, message=message)


def delay_metrics(
    network: EventNetwork, params: DelayParameters | None = None, seed: int = 0
) -> dict[str, float | None]:
    """S1 `departure_delay`, S2 `late_departure_share`, S3 `late_arrival_share` and the rest."""
    simulation = Simulation(network, params or DelayParameters(), seed, histograms=False)
    simulation.run(Run(seed))
    return simulation.metrics()


def warm_up(params: DelayParameters | None = None) -> None:
    """Compile the kernels for this source of delays, on a single run."""
    source = params.source if params else "activities"
    network = EventNetwork(trip_events(["1"], "A", "B", 0.0, 60.0))
    delay_metrics(network, DelayParameters(scenarios=1, source=source))


class Simulation:
    def __init__(
        self, network: EventNetwork, params: DelayParameters, seed: int, histograms: bool = True
    ) -> None:
        self.network, self.params, self.seed = network, params, seed
        self._activities = activity_delays(network, params)
        self._disruptions = Disruptions(network, params) if params.source == "disruptions" else None
        self._walk = along_trains(network)
        self._layout = lay_out(network, params, self._walk, self._disruptions or self._activities)
        self._histogram_scenarios = histogram_scenarios(len(network.first)) * histograms
        weight = self._layout.steps["weight"].sum(dtype=float) or 1.0
        self._per = np.full(len(SERIES) + len(params.thresholds), weight)
        self._per[[kernel.S1, kernel.S2]] = len(network.departures)
        self._per[kernel.S3] = len(network.destinations)
        self._per[kernel.MISSED] = max(1, np.isfinite(network.links.max_wait).sum())
        self.sums, self.tallies = self._no_sums(), [Tally() for _ in self._per]
        self._first = np.zeros((len(self._per), 0))

    def run(self, run: Run) -> None:
        """Simulate until the scenarios are done, the precision is reached or the time is up."""
        with closing(self._batches(run.cpus)) as batches:
            for sums, series in batches:
                if not self.tallies[0].count:
                    self._first = series[:, :LANES]
                for total, part in zip(self.sums, sums, strict=True):
                    total.view(float)[:] += part.view(float)
                for tally, values in zip(self.tallies, series, strict=True):
                    tally.add(values)
                if self.precise or not run.remaining:
                    break

    @property
    def precise(self) -> bool:
        """Whether the mean delay has reached the precision asked for."""
        delay, precision = self.tallies[kernel.MEAN], self.params.precision
        enough = precision is not None and delay.count >= 2 * BATCH
        return enough and delay.half_width <= (precision or 0) * delay.mean

    def metrics(self) -> dict[str, float | None]:
        """The mean of each series so far, with its interval."""
        named = zip([*SERIES, *self.params.punctuality_names()], self.tallies, strict=True)
        return {k: v for name, tally in named for k, v in tally.metrics(name).items()}

    def delays(self) -> Delays:
        """The solution from the scenarios so far."""
        sums, count = self.sums, self.tallies[0].count
        events, links = sums.steps[self._walk.step], sums.links[np.argsort(self._walk.links)]
        departures, arrivals = sums.histograms / max(1, sums.histograms[0].sum())

        def mean(totals: Floats) -> list[float]:
            return (totals / count).round(7).tolist()

        return Delays(
            delay=mean(events["delay"]),
            primary=mean(events["primary"]),
            late=mean(events["late"]),
            starts_late=mean(events["starts_late"][self.network.first]),
            passed_on=mean(links["passed_on"]),
            missed=mean(links["missed"]),
            punctuality=[tally.mean for tally in self.tallies[kernel.UNPUNCTUAL :]],
            departures=departures.tolist(),
            arrivals=arrivals.tolist(),
            sample=Sample(
                scenarios=count,
                totals=[tally.total for tally in self.tallies],
                squares=[tally.squares for tally in self.tallies],
                first=self._first.tolist(),
            ),
        )

    def _batches(self, threads: int) -> Generator[Batch, None, None]:
        firsts = range(0, self.params.scenarios, BATCH)
        if threads <= 1:
            yield from map(self._batch, firsts)
            return
        with ThreadPoolExecutor(threads) as pool:
            running: deque[Future[Batch]] = deque()
            for first in firsts:
                running.append(pool.submit(self._batch, first))
                if len(running) > threads:
                    yield running.popleft().result()
            yield from (batch.result() for batch in running)

    def _batch(self, first: int) -> Batch:
        sums, rows, series = self._no_sums(), Rows.blank(self._layout), []
        uncounted = sums._replace(histograms=sums.histograms[:0])
        for start in range(first, min(first + BATCH, self.params.scenarios), LANES):
            count = min(LANES, self.params.scenarios - start)
            counted = sums if start < self._histogram_scenarios else uncounted
            rows.series[:] = 0
            simulate_block(self._layout, self._draws(start // LANES), count, rows, counted)
            series.append(rows.series[:, :count] / self._per[:, None])
        values = np.hstack(series)
        values[kernel.UNPUNCTUAL :] = np.maximum(1 - values[kernel.UNPUNCTUAL :], 0.0)
        return sums, values

    def _draws(self, block: int) -> Draws:
        activities, disruptions = self._activities, self._disruptions
        return Draws(
            disruptions is not None,
            activities.distribution.tail,
            np.float32(activities.distribution.cap),
            float(activities.copula.rho),
            key(self.seed),
            block,
            activities.copula.joined(self.seed, Stream.FRESH, block),
            disruptions.blockages(self.seed, block) if disruptions else NO_BLOCKAGES,
        )

    def _no_sums(self) -> Sums:
        return Sums(
            np.zeros(len(self._layout.steps), kernel.STEP_SUMS),
            np.zeros(len(self._layout.links), kernel.LINK_SUMS),
            np.zeros((2, HISTOGRAM_MINUTES + 2)),
        )
