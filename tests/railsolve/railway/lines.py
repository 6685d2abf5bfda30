"""Small railways, written train by train, as feeds and as tables."""

import csv
import io
import zipfile

from railsolve import find_problem, solve
from railsolve.errors import collect_notices
from railsolve.units import format_clock, parse_clock
from tests.railsolve.formats.feeds import CALENDAR, STOP_TIMES, write_feed

# A, B, C and E lie 50 km apart from south to north, and D lies 50 km east of B.
PLACES = {"A": (50, 8), "B": (50.45, 8), "C": (50.9, 8), "D": (50.45, 8.7), "E": (51.35, 8)}
NAMES = {"A": "Alder", "B": "Birch", "C": "Cedar", "D": "Dogwood", "E": "Elm"}
WINGS = {
    "out": "A 8:00, B 8:30 8:32, C 9:00",
    "wing": "A 8:00, B 8:30 8:36, D 9:05",
    "back": "C 10:00, B 10:28 10:36, A 11:05",
    "joins": "D 10:00, B 10:32 10:36, A 11:05",
}


def feed(folder, trains, places=PLACES, columns=None, **tables):
    """`trains` are like `A 8:00, B 8:30 8:32`; `columns` go into trips.txt, by trip."""
    columns = columns or {}
    trips = ",".join(["route_id,service_id,trip_id", *columns]) + "\n"
    rows = ""
    for name, calls in trains.items():
        trips += ",".join(["r1,all", name, *(c.get(name, "") for c in columns.values())]) + "\n"
        for number, (stop, *times) in enumerate(map(str.split, calls.split(","))):
            arrival, departure = ((t + ":00").zfill(8) for t in (times[0], times[-1]))
            rows += f"{name},{arrival},{departure},{stop},{number}\n"
    stops = "".join(f"{s},{NAMES.get(s, s)},{lat},{lon}\n" for s, (lat, lon) in places.items())
    given = {
        "stops": "stop_id,stop_name,stop_lat,stop_lon\n" + stops,
        "calendar": CALENDAR + "all,1,1,1,1,1,1,1,20240304,20240407\n",
        "trips": trips,
        "stop_times": STOP_TIMES + rows,
    }
    return write_feed(folder, **given | tables)


def every(minutes, count, **patterns):
    """Each pattern so many times."""

    def later(word, by):
        return format_clock(parse_clock(word) + by) if ":" in word else word

    return {
        f"{name}{n}": ",".join(
            " ".join(later(word, n * minutes) for word in call.split()) for call in calls.split(",")
        )
        for name, calls in patterns.items()
        for n in range(count)
    }


def loaded(name, path, **options):
    """A problem's instance, and its notices as one text."""
    problem = find_problem(name)
    with collect_notices() as notices:
        return problem.load(path, problem.options(**options)), "\n".join(notices)


def solved(name, path, out=None, options=None, **params):
    problem, instance = find_problem(name), loaded(name, path, **options or {})[0]
    with collect_notices():
        result = solve(problem, instance, chosen := problem.parameters(**params))
        assert result.verified, result.message
        if out:
            out.mkdir(exist_ok=True)
            problem.write(instance, chosen, result.solution, out)
    return result


def links(network):
    """Kind, the two trains' ids, and the station of the target."""
    events, found = network.events, network.links
    ends = (events.train[side] for side in (found.source, found.target))
    trains = [[name.rpartition(" @ ")[2] for name in side] for side in ends]
    return sorted(zip(found.kind, *trains, events.station[found.target], strict=True))


def rows_in(folder, table):
    with zipfile.ZipFile(folder / "gtfs.zip") as archive:
        return list(csv.DictReader(io.StringIO(archive.read(f"{table}.txt").decode())))


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path
