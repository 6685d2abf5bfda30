"""Delay records generated from known disturbances, by a recursion of their own."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from railsolve.units import format_clock


def dutch_plan(instances):
    """The Dutch case with proportional supplements, in whole seconds and with every stop named."""
    from railsolve.problems.supplements.parameters import Options
    from railsolve.problems.supplements.read.loading import load

    instance = load(instances / "haarlem-maastricht.yaml", Options())
    mean = instance.network.events.disturbance
    network = instance.planned(mean)
    time = (network.events.time * 60).round() / 60
    names = [name or f"stop {at}" for at, name in enumerate(network.events.station)]
    return replace(network, events=replace(network.events, time=time, station=names))


def true_delays(network, days, rho, seed):
    """Events × days, from exponential disturbances joined by a Gaussian copula."""
    random, events, links = np.random.default_rng(seed), network.events, network.links
    shared, own = random.normal(size=days), random.normal(size=(len(events), days))
    normal = np.sqrt(rho) * shared + np.sqrt(1 - rho) * own
    disturbance = -events.disturbance[:, None] * np.log(ndtr(normal))
    delay = np.zeros((len(events) + 1, days))
    for event in network.order:
        running = delay[network.previous[event]] + disturbance[event] - events.supplement[event]
        into = np.flatnonzero(links.target == event)
        waits = delay[links.source[into]] - network.buffer[into, None]
        delay[event] = np.max([np.zeros(days), running, *waits], axis=0)
    return delay[:-1]


def records(network, delay, whole_minutes=False):
    """A row for each event and day, with one planned and one actual time."""
    events, rows = network.events, []
    delay = np.floor(delay) if whole_minutes else delay
    for day in range(delay.shape[1]):
        date = (datetime.date(2024, 1, 1) + datetime.timedelta(day)).isoformat()
        for event, time in enumerate(events.time.round() if whole_minutes else events.time):
            rows.append(
                {
                    "date": date,
                    "train": events.train[event],
                    "station": events.station[event],
                    "planned": format_clock(time),
                    "actual": format_clock(time + delay[event, day]),
                }
            )
    return rows


def busy_line(days, law, seed=0, trains=36, points=12):
    """Darwin's rows for a line on which every other point is passed, under a law of its own.

    Trains may run early, leave no stop early, and change order when one is far behind. Minimum
    times differ by section, some days are worse than others, Sundays have another timetable, one
    point never reports, and times are cut off at the minute. Returns the rows, and the true delay
    of every arrival at a stop by day.
    """
    random = np.random.default_rng(seed)
    planned, fastest = random.integers(8, 20, points) / 2, random.uniform(0.75, 0.95, points)
    day = np.arange(days)
    weather, sunday = random.lognormal(0, 0.25, days), day % 7 == 6
    dates = (np.datetime64("2024-01-01") + day).astype(str)
    clock = np.array(
        [f"{s // 120 % 24:02}:{s // 2 % 60:02}" + ":30" * (s % 2) for s in range(6000)]
    )
    ahead, parts, truth = np.full((points, days), -np.inf), [], []
    for train in range(trains):
        runs = ~(sunday & (train % 3 == 0)) & (random.random(days) > 0.01)
        rid = np.char.add(
            np.char.replace(dates, "-", ""), (7_000_001 + 97 * day + train).astype(str)
        )
        due = 330.0 + 1110 // trains * train + 7 * sunday
        now = due + weather * law(random, days)
        for point in range(points):
            stops, row = point % 2 == 0 or point == points - 1, {}
            if point:
                due = due + planned[point]
                due = np.ceil(due) if stops else due
                now = now + fastest[point] * planned[point] + weather * law(random, days)
                now = np.where(np.abs(now - ahead[point] + 4) < 6, ahead[point] + 2, now)
                ahead[point] = np.where(runs, now, -np.inf)
                names = ("pta", "wta", "arr_at") if stops else ("wtp", "wtp", "pass_at")
                row |= dict(zip(names, (due, due, np.floor(now)), strict=True))
                truth += [np.where(runs, np.maximum(now - due, 0), np.nan)] * stops
            if stops and point < points - 1:
                due = due + (point > 0)
                now = np.maximum(due, now + (point > 0) * (0.6 + weather * law(random, days) / 3))
                row |= {"ptd": due, "wtd": due, "dep_at": np.floor(now)}
            row = {name: clock[(2 * times).astype(int)] for name, times in row.items()}
            for name in {"arr_at", "pass_at", "dep_at"} & set(row):
                row[name] = np.where((random.random(days) < 0.02) | (point == 3), "", row[name])
            parts.append(pd.DataFrame({"rid": rid, "tpl": f"P{point}", **row})[runs])
    names = ["rid", "tpl", "pta", "ptd", "wta", "wtp", "wtd", "arr_at", "pass_at", "dep_at"]
    return pd.concat(parts).sort_values("rid", kind="stable")[names], np.array(truth)


LAWS = {
    "lognormal": lambda random, n: random.lognormal(-0.7, 1.1, n),
    "gamma": lambda random, n: random.gamma(3, 0.35, n),
    "incidents": lambda random, n: (
        random.normal(0.5, 0.25, n) + (random.random(n) < 0.03) * random.exponential(9, n)
    ),
    "weibull": lambda random, n: 0.45 * random.weibull(0.5, n),
}
