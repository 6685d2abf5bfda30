"""The simulation in NumPy, vectorised over scenarios in single precision: the baseline."""

import numpy as np

from railsolve.problems.delays.instance import activity_delays, event_weights
from railsolve.railway.replay import NOISE


class NumpySimulation:
    """A row of scenarios for each event, worked on in place and dropped after its last use.

    It finds what `simulate` does, except the histograms: the sums by event and link, and every
    metric by scenario. It takes only exponential, independent delays, and weights all alike or 0.
    """

    def __init__(self, network, params):
        self.network, self.params = network, params
        self.count, links = params.scenarios, network.links
        self.waits = [[] for _ in range(len(network.events))]
        columns = links.target, np.arange(len(links)), links.source, network.buffer, links.max_wait
        for target, *wait in zip(*(column.tolist() for column in columns), strict=True):
            self.waits[target].append(wait)
        self.uses, self.kept = np.bincount(links.source, minlength=len(self.waits)).tolist(), {}
        self.delay, self.primary, self.late = np.zeros((3, len(self.waits)))
        self.passed_on, self.missed = np.zeros((2, len(links)))
        self.starts_late = np.zeros(len(self.waits))
        self.minutes = np.zeros((3, self.count), np.float32)
        self.counts = Counts(3 + len(params.thresholds), self.count)
        self.spare, self.zero = np.zeros((2, self.count), np.float32)
        self.ones = np.ones(self.count, np.float32)

    def run(self):
        network, drawn = self.network, activity_delays(self.network, self.params)
        random, running, weighted = np.random.default_rng(0), {}, event_weights(network) > 0
        last = network.last[network.train_of] == np.arange(len(weighted))
        columns = drawn.probability, drawn.mean, network.events.supplement, weighted, last
        facts = list(zip(*(column.tolist() for column in columns), strict=True))
        for event in network.order.tolist():
            probability, mean, supplement, counts, ends = facts[event]
            starts = event - 1 not in running
            rows = running.pop(event - 1, None) or (self.zero.copy(), self.zero.copy())
            change = self.change(random, probability, mean, supplement)
            for row in rows:
                row += change
                np.maximum(row, self.zero, out=row)
            if self.waits[event]:
                self.wait(event, rows[0])
            if self.uses[event]:
                self.kept[event] = rows[0].copy()
            if not ends:
                running[event] = rows
            own_end = not network.events.runs_on[event]
            self.measure(event, *rows, counts, starts and own_end, ends and own_end)
        return self.metrics(weighted.sum())

    def change(self, random, probability, mean, supplement):
        if not probability:
            return -supplement
        row = random.random(dtype=np.float32, out=self.spare)
        np.subtract(1, row, out=row)
        np.log(row, out=row)
        row *= -mean
        row += mean * float(np.log(probability))
        np.maximum(row, self.zero, out=row)
        row -= supplement
        return row

    def wait(self, event, row):
        own, optional = row.copy(), []
        for link, source, buffer, max_wait in self.waits[event]:
            self.uses[source] -= 1
            held = needed = (self.kept.get if self.uses[source] else self.kept.pop)(source) - buffer
            if max_wait < np.inf:
                held = needed * (needed <= max_wait + NOISE)
                optional.append((link, needed))
            np.maximum(row, held, out=row)
            held = held - own
            self.passed_on[link] = np.maximum(held, self.zero, out=held) @ self.ones
        for link, needed in optional:
            self.missed[link] = np.count_nonzero(self.counts.add(2, needed > row + NOISE))

    def measure(self, event, row, alone, counts, starts, ends):
        late = row > self.params.late_threshold + NOISE
        self.delay[event], self.primary[event] = row @ self.ones, alone @ self.ones
        self.late[event] = np.count_nonzero(late)
        if counts:
            self.minutes[0] += row
            self.minutes[1] += alone
            for at, limit in enumerate(self.params.thresholds, 3):
                self.counts.add(at, row <= limit + NOISE)
        if starts:
            self.minutes[2] += row
            self.starts_late[event] = np.count_nonzero(self.counts.add(0, row > NOISE))
        if ends:
            self.counts.add(1, late)

    def metrics(self, weighted):
        trains, optional = (
            len(self.network.departures),
            np.isfinite(self.network.links.max_wait).sum(),
        )
        names = {"mean_delay": weighted, "primary_delay": weighted, "departure_delay": trains}
        names |= {
            "late_departure_share": trains,
            "late_arrival_share": len(self.network.destinations),
        }
        names |= {"missed_transfer_share": max(1, optional)}
        names |= dict.fromkeys(self.params.punctuality_names(), weighted)
        series = zip(names.items(), [*self.minutes, *self.counts.totals()], strict=True)
        return {name: float(values.mean(dtype=float) / per) for (name, per), values in series}


class Counts:
    """Rows of counters. They count in bytes until those are full, which avoids converting flags."""

    def __init__(self, rows, count):
        self.full, self.added = np.zeros((rows, count), np.int64), [0] * rows
        self.recent = list(np.zeros((rows, count), np.uint8))

    def add(self, row, flags):
        self.recent[row] += flags.view(np.uint8)
        self.added[row] += 1
        if self.added[row] % 255 == 0:
            self.full[row] += self.recent[row]
            self.recent[row][:] = 0
        return flags

    def totals(self):
        return self.full + self.recent
