"""Read one service date of a GTFS feed, beside gtfs-kit and partridge.

    python benchmarks/gtfs.py --feed FEED:2019-03-13 --calls 100000

`make peers` installs the other two. Each reader runs in a process of its own. Imports are left out
of the time, not of the memory.
"""

import argparse
import datetime
import importlib
import json
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from measure import PEERS, ROOT, Headline, peak_megabytes, table

CALLS_PER_TRIP = 20
GENERATED_DATE = "2024-03-13"


def ours(module: Any, path: Path, date: datetime.date) -> int:
    return len(module.load_timetable(path, module.TimetableOptions(date=date, modes="all")).calls)


def gtfs_kit(module: Any, path: Path, date: datetime.date) -> int:
    return len(module.read_feed(path, dist_units="km").get_stop_times(f"{date:%Y%m%d}"))


def partridge(module: Any, path: Path, date: datetime.date) -> int:
    services = module.read_service_ids_by_date(str(path))[date]
    feed = module.load_feed(str(path), {"trips.txt": {"service_id": services}})
    # Its tables are read when first touched.
    assert len(feed.stops) and len(feed.routes)
    return len(feed.stop_times)


def with_track(module: Any, path: Path, date: datetime.date) -> int:
    from railsolve.railway.links import DelayRules
    from railsolve.railway.published import timetable_network

    timetable = module.load_timetable(path, module.TimetableOptions(date=date, modes="all"))
    return len(timetable_network(timetable, DelayRules()).events)


READERS: dict[str, tuple[str, Callable[[Any, Path, datetime.date], int]]] = {
    "ours": ("railsolve.formats.timetables", ours),
    "gtfs-kit": ("gtfs_kit", gtfs_kit),
    "partridge": ("partridge", partridge),
}


def time_here(reader: str, path: str, date: str) -> None:
    """The best of three reads, or one read if it takes over two seconds."""
    warnings.simplefilter("ignore")
    name, read = READERS.get(reader, (READERS["ours"][0], with_track))
    module, seconds = importlib.import_module(name), []
    while len(seconds) < 3 and min(seconds, default=0) < 2:
        started = time.perf_counter()
        calls = read(module, Path(path), datetime.date.fromisoformat(date))
        seconds.append(time.perf_counter() - started)
    print(json.dumps([min(seconds), peak_megabytes(), calls]))


def compare(label: str, path: Path, date: str, peers: str | None) -> dict[str, Any]:
    results = {}
    for reader in READERS if peers else ["ours"]:
        python = sys.executable if reader == "ours" else str(peers)
        command = [python, __file__, "--one", reader, str(path), date]
        results[reader] = json.loads(subprocess.check_output(command))
    if len({calls for *_, calls in results.values()}) > 1:
        raise SystemExit(f"{label}: the readers disagree on the number of calls: {results}")
    row = {"feed": label, "calls": results["ours"][2]}
    row |= {f"{reader} s": seconds for reader, (seconds, *_) in results.items()}
    if peers:
        row["ours / faster"] = row["ours s"] / min(row["gtfs-kit s"], row["partridge s"])
    return row | {f"{reader} MB": round(size) for reader, (_, size, _) in results.items()}


def generate(path: Path, calls: int) -> None:
    """A zipped feed in which every trip runs on the date, so that no row can be skipped."""
    trips = calls // CALLS_PER_TRIP
    stops = max(100, trips // 10)
    weekdays = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
    tables = {
        "agency": ["agency_name,agency_url,agency_timezone\nRail,https://example.org,UTC\n"],
        "calendar": [f"service_id,{weekdays},start_date,end_date\n"]
        + [f"v{n},1,1,1,1,1,{n % 2},0,20240101,20241231\n" for n in range(100)],
        "routes": ["route_id,route_short_name,route_type\n"]
        + [f"r{n},R{n},2\n" for n in range(trips // 50 + 1)],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon\n"]
        + [
            f"s{n},Stop {n // 2},{47 + n // 500 / 20},{6 + n % 500 // 2 / 20}\n"
            for n in range(stops)
        ],
        "trips": ["route_id,service_id,trip_id\n"]
        + [f"r{n // 50},v{n % 100},t{n}\n" for n in range(trips)],
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, lines in tables.items():
            archive.writestr(f"{name}.txt", "".join(lines))
        with archive.open("stop_times.txt", "w", force_zip64=True) as file:
            file.writelines(text.encode() for text in stop_times(trips, stops))


def stop_times(trips: int, stops: int) -> Iterator[str]:
    clock = [f"{s // 3600:02d}:{s // 60 % 60:02d}:{s % 60:02d}" for s in range(0, 108_000, 6)]
    yield "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    for trip in range(trips):
        start, first = 3000 + trip * 7919 % 11_000, trip // 50 * 37
        yield "".join(
            f"t{trip},{clock[start + 50 * n]},{clock[start + 50 * n + 10]},"
            f"s{(first + 2 * n + trip % 2) % stops},{n}\n"
            for n in range(CALLS_PER_TRIP)
        )


def compare_generated(calls: int, peers: str | None) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        generate(path := Path(folder) / "feed.zip", calls)
        return compare("generated", path, GENERATED_DATE, peers)


def track(calls: int) -> dict[str, Any]:
    """Reading a generated feed, and deriving its trains, track and links."""
    with tempfile.TemporaryDirectory() as folder:
        generate(path := Path(folder) / "feed.zip", calls)
        command = [sys.executable, __file__, "--one", "track", str(path), GENERATED_DATE]
        seconds, size, events = json.loads(subprocess.check_output(command))
    return {"calls": calls, "events": events, "s": seconds, "MB": round(size)}


def headline(calls: int = 10**6) -> Iterator[Headline]:
    def line(case: str, row: dict[str, Any], growth: float | None = None) -> Headline:
        peer = min(("gtfs-kit", "partridge"), key=lambda name: row[f"{name} s"])
        seconds, theirs, ratio = row["ours s"], row[f"{peer} s"], 1 / row["ours / faster"]
        figures = (f"{seconds:.2g} s", f"{peer}: {theirs:.2g} s", ratio)
        return Headline(case, *figures, row["ours MB"], growth)

    feed = ROOT.parent / "shared/data/gtfs/db-fernverkehr-2019"
    if feed.exists():
        yield line(f"a day of {feed.name}", compare("", feed, "2019-03-13", str(PEERS)))
    small, large = (compare_generated(size, str(PEERS)) for size in (calls, 10 * calls))
    yield line(f"{calls:,} generated calls", small, large["ours s"] / small["ours s"])
    yield line(f"{10 * calls:,} generated calls", large)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    peers = str(PEERS) if PEERS.exists() else None
    parser.add_argument("--peers", default=peers, help="a Python that has gtfs-kit and partridge")
    parser.add_argument("--feed", nargs="*", default=[], metavar="PATH:DATE")
    parser.add_argument("--calls", nargs="*", type=int, default=[10**5, 10**6, 10**7])
    parser.add_argument("--track", action="store_true", help="derive the track and links too")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        return time_here(*arguments.one)
    if arguments.track:
        return table([track(calls) for calls in arguments.calls])
    feeds = (text.rpartition(":") for text in arguments.feed)
    rows = [compare(Path(p).name, Path(p), date, arguments.peers) for p, _, date in feeds]
    for calls in arguments.calls:
        rows.append(compare_generated(calls, arguments.peers))
    table(rows)


if __name__ == "__main__":
    main()
