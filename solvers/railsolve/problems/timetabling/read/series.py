"""The trains of a day that repeat each other: the same stops, a period later."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from railsolve.columns import Integers
from railsolve.railway.events import TimedEvents

LEEWAY = 2
"""Minutes by which a train may miss the time of the one a period before it."""
SHARE = 0.5
"""Of the longer train's arrivals and departures, more than this must recur in the other."""
Series = list[int]


def series_of(events: TimedEvents, trains: Sequence[Integers], period: int) -> list[Series]:
    """Chains of trains, each a period after the one before. Every train is in one."""
    keys = list(zip(events.station, events.kind, events.time.round().tolist(), strict=True))
    stops = [[keys[event] for event in own[~events.passing[own]].tolist()] for own in trains]
    calling = defaultdict(list)
    for train, own in enumerate(stops):
        for key in own:
            calling[key].append(train)
    pairs = []
    for train, own in enumerate(stops):
        shared, missed = Counter[int](), Counter[int]()
        for station, kind, time in own:
            for off in range(-LEEWAY, LEEWAY + 1):
                for other in calling.get((station, kind, time + period + off), ()):
                    shared[other] += 1
                    missed[other] += abs(off)
        for other, count in shared.items():
            if (share := count / max(len(own), len(stops[other]))) > SHARE and other != train:
                pairs.append((-share, missed[other], train, other))
    after: dict[int, int] = {}
    taken = set()
    for _, _, train, other in sorted(pairs):
        if train not in after and other not in taken:
            after[train] = other
            taken.add(other)
    found = [[train] for train in range(len(trains)) if train not in taken]
    for series in found:
        while series[-1] in after:
            series.append(after[series[-1]])
    return found


def running_at(
    found: list[Series], starts: Sequence[float], hour: float, period: int
) -> dict[int, Series]:
    """The series that run at this hour and go on, by the first of their trains from then on."""
    chosen = {}
    for series in found:
        at = next((at for at, train in enumerate(series) if starts[train] >= hour), len(series))
        if at + 1 < len(series) and (at or starts[series[0]] < hour + period):
            chosen[series[at]] = series
    return dict(sorted(chosen.items(), key=lambda item: starts[item[0]]))
