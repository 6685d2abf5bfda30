"""Small passenger graphs, and the thesis's Algorithm 5.1 over an explicit list of all paths."""

import math
import random
from dataclasses import replace

import numpy as np

from railsolve.problems.passengers.instance import Groups, News, Runs, Travel
from railsolve.problems.passengers.model.routing import routes_of
from railsolve.problems.passengers.model.simulation import simulate
from railsolve.problems.passengers.read.groups import expected_arrivals
from railsolve.units import parse_clock


def travel_of(runs, groups, news=(), transfer=0):
    """Runs are (train, from, departure, to, arrival), and each is the trip `train/from`."""
    minutes = lambda time: parse_clock(time) if isinstance(time, str) else time  # noqa: E731
    runs = [(t, o, minutes(dep), d, minutes(arr)) for t, o, dep, d, arr in runs]
    runs.sort(key=lambda run: (run[2], run[4]))
    stations = sorted({name for run in runs for name in (run[1], run[3])})
    number = stations.index
    following = [
        next((j for j in range(i + 1, len(runs)) if runs[j][0] == run[0]), -1)
        for i, run in enumerate(runs)
    ]
    rows = [(number(o), number(d), dep, arr, f"{t}/{o}") for t, o, dep, d, arr in runs]
    people = [(number(o), number(d), minutes(s), minutes(last), n) for o, d, s, last, n in groups]
    return Travel(
        tuple(stations),
        np.full(len(stations), float(transfer)),
        Runs(*zip(*rows, strict=True), following),
        Groups(*zip(*people, strict=True)),
        tuple(News(minutes(time), frozenset(trips)) for time, trips in news),
    )


def flow_of(travel, capacity):
    return simulate(travel, routes_of(travel), np.array([capacity[t] for t in travel.runs.trip]))


def random_case(seed, plain=False):
    """Coarse times make many ties; some runs take no time, and some trains shrink underway."""
    draw, runs = random.Random(seed), []
    for train in range(draw.randint(5, 9)):
        time, way = 5 * draw.randint(0, 12), draw.sample("ABCD", draw.randint(2, 4))
        for at in range(len(way) - 1):
            runs.append((train, way[at], time, way[at + 1], time := time + draw.choice([0, 5, 10])))
            time += draw.choice([0, 5])
    stations = sorted({name for run in runs for name in (run[1], run[3])})
    groups = [
        (*draw.sample(stations, 2), 5 * draw.randint(0, 8), 0, draw.randint(1, 90))
        for _ in range(14)
    ]
    travel = travel_of(runs, groups, transfer=0 if plain else draw.choice([0, 0, 7]))
    flags = [[plain or draw.random() < 0.9 for _ in runs] for _ in range(2)]
    travel = replace(travel, runs=replace(travel.runs, boarding=flags[0], alighting=flags[1]))
    expected = expected_arrivals(travel, travel.groups)
    patience = [draw.choice([0, 10, 30, 200]) for _ in groups]
    groups = replace(travel.groups, deadline=expected + patience).take(np.isfinite(expected))
    trips = list(travel.runs.trip)
    times = sorted(5 * draw.randint(0, 12) for _ in range(draw.randint(0, 3)))
    news = tuple(News(time, frozenset(draw.sample(trips, 3))) for time in times)
    capacity = {trip: draw.choice([0, 30, 60, 60, 100, 1000]) for trip in trips}
    return replace(travel, groups=groups, news=news), capacity


def preferred(travel, target, station, came, after, ready, cancelled):
    """(arrival, transfers, runs) of the best of all paths; `came` is the run that they are on."""
    runs, best = travel.runs, (math.inf, 0, ())
    for run in range(after, len(runs)):
        stays = came is not None and runs.following[came] == run
        free = came is None or runs.alighting[came]
        boards = free and runs.boarding[run] and runs.departure[run] >= ready
        if runs.origin[run] != station or runs.trip[run] in cancelled or not (stays or boards):
            continue
        there, time = runs.destination[run], runs.arrival[run]
        rest = (time, 0, ())
        if there != target or not runs.alighting[run]:
            rest = preferred(
                travel, target, there, run, run + 1, time + travel.transfer[there], cancelled
            )
        if rest[0] < math.inf:
            best = min(best, (rest[0], rest[1] + (not stays), (run, *rest[2])))
    return best


def travelled_paths(travel, capacity):
    """(group, passengers, delay each, runs taken, runs refused) for every path; nothing merged."""
    runs, groups, done, containers = travel.runs, travel.groups, [], []
    expected = [
        preferred(travel, d, o, None, 0, start, ())[0]
        for o, d, start in zip(groups.origin, groups.destination, groups.start, strict=True)
    ]
    for p in range(len(groups)):
        containers.append((p, groups.size[p], groups.origin[p], None, groups.start[p], (), ()))
    for run in range(len(runs)):
        known = [news.cancelled for news in travel.news if news.time <= runs.departure[run]]
        wanting, others = [], []
        for each in containers:
            p, n, station, came, ready, taken, refused = each
            path = (
                station == runs.origin[run]
                and preferred(
                    travel,
                    groups.destination[p],
                    station,
                    came,
                    run,
                    ready,
                    known[-1] if known else (),
                )[2]
            )
            if not path or path[0] != run:
                others.append(each)
            elif runs.arrival[run] > groups.deadline[p]:
                done.append((p, n, groups.deadline[p] - expected[p], taken, refused))
            else:
                wanting.append((each, came is not None and runs.following[came] == run))
        containers, places = others, capacity[runs.trip[run]]
        for in_train in (True, False):
            these = [each for each, seated in wanting if seated == in_train]
            total = sum(each[1] for each in these)
            share = 1 if total <= places + 1e-9 else places / total
            places -= share * total
            for p, n, station, _, _, taken, refused in these:
                there, time = runs.destination[run], runs.arrival[run]
                if share < 1:
                    containers.append((p, n - share * n, station, None, 0, taken, (*refused, run)))
                if share < 1e-12:
                    continue
                if there == groups.destination[p] and runs.alighting[run]:
                    done.append((p, share * n, time - expected[p], (*taken, run), refused))
                else:
                    ready = time + travel.transfer[there]
                    containers.append((p, share * n, there, run, ready, (*taken, run), refused))
    left = [(p, n, groups.deadline[p] - expected[p], *ways) for p, n, _, _, _, *ways in containers]
    return done + left
