"""A feed read with pandas alone, and the physical facts that a plan written as a feed must keep."""

import zipfile
from itertools import pairwise
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

DAYS = {
    "gtfs/db-fernverkehr-2019": "2019-03-13",
    "gtfs/de-fernverkehr-2022.zip": "2022-10-05",
    "gtfs/amtrak-2018.zip": "2018-11-21",
    "gtfs/viarail.zip": "2021-08-06",
    "gtfs/trirail.zip": "2024-08-12",
    "gtfs/caltrain-2017": "2017-07-19",
    "gtfs/lirr-2025": "2025-06-06",
    "gtfs/septa-2018.zip": "2018-09-14",
    "gtfs/bart.zip": "2007-01-03",
}
SINGLE_TRACK = [{"Kings Park", "Smithtown"}, {"St. James", "Stony Brook"}]
"""Of the Long Island Rail Road, known from outside its feed."""


def table(path: Path, name: str) -> pd.DataFrame:
    how = {"dtype": str, "keep_default_na": False, "encoding": "utf-8-sig"}
    if path.is_dir():
        return pd.read_csv(path / name, **how) if (path / name).exists() else pd.DataFrame()
    with zipfile.ZipFile(path) as archive:
        found = [entry for entry in archive.namelist() if PurePath(entry).name == name]
        return pd.read_csv(archive.open(found[0]), **how) if found else pd.DataFrame()


def minutes(clock: pd.Series) -> pd.Series:
    parts = clock.str.extract(r"(\d+):(\d+):(\d+)").astype(float)
    return parts[0] * 60 + parts[1] + parts[2] / 60


def calls(path: Path) -> pd.DataFrame:
    rows = table(path, "stop_times.txt").merge(table(path, "stops.txt"), on="stop_id")
    return pd.DataFrame(
        {
            "trip": rows.trip_id,
            "number": rows.stop_sequence.astype(int),
            "stop": rows.stop_id,
            "station": rows.stop_name,
            "lat": pd.to_numeric(rows.stop_lat),
            "lon": pd.to_numeric(rows.stop_lon),
            "arrival": minutes(rows.arrival_time),
            "departure": minutes(rows.departure_time),
        }
    ).sort_values(["trip", "number"], ignore_index=True)


def km(one, other, suffix=""):
    lat, lon, lat2, lon2 = np.radians(
        [one.lat, one.lon, other["lat" + suffix], other["lon" + suffix]]
    )
    cosine = np.sin(lat) * np.sin(lat2) + np.cos(lat) * np.cos(lat2) * np.cos(lon - lon2)
    return 6371 * np.arccos(np.clip(cosine, -1, 1))


class Plan:
    """A plan's calls beside the published ones, whose times end in `_was`."""

    def __init__(self, feed: Path, written: Path) -> None:
        self.feed, self.trips = feed, table(written, "trips.txt").set_index("trip_id")
        old = calls(feed)[["trip", "number", "stop", "arrival", "departure"]]
        self.all_calls = calls(written)
        both = self.all_calls.merge(old, on=["trip", "number", "stop"], suffixes=("", "_was"))
        # The reader mends or leaves out, with a note, trips that go back in time.
        back = both.arrival_was < both.groupby("trip").departure_was.shift()
        back |= both.departure_was < both.arrival_was
        self.calls = both[~both.trip.isin(both.trip[back])]
        after = self.calls.groupby("trip").shift(-1).add_suffix("_next")
        self.legs = self.calls.join(after).dropna(subset=["departure_was", "arrival_was_next"])
        by_trip = self.all_calls.groupby("trip")
        self.first, self.last = by_trip.first(), by_trip.last()

    def too_fast(self, share):
        legs = self.legs
        least = share * (legs.arrival_was_next - legs.departure_was) - 1 / 60
        return legs[legs.arrival_next - legs.departure < least]

    def _pairs(self):
        legs = self.legs[["trip", "station", "station_next", "departure", "arrival_next"]]
        legs = legs.assign(was=self.legs.departure_was, was_next=self.legs.arrival_was_next)
        legs = legs.assign(km=km(self.legs, self.legs, "_next"))
        pairs = legs.merge(legs, on=["station", "station_next"], suffixes=("", "2"))
        return pairs[pairs.trip != pairs.trip2]

    def coupled(self):
        """Two trips that keep the same times for 15 minutes and 15 km are one train."""
        pairs = self._pairs()
        same = (pairs.was == pairs.was2) & (pairs.was_next == pairs.was_next2)
        return pairs[same & (pairs.was_next - pairs.was >= 15) & (pairs.km >= 15)]

    def pulled_apart(self):
        pairs = self.coupled()
        moved = (pairs.departure != pairs.departure2) | (pairs.arrival_next != pairs.arrival_next2)
        return pairs[moved]

    def overtaken(self):
        """Trains that now pass each other between the same two stops, and did not before."""
        pairs = self._pairs()
        before = (pairs.was - pairs.was2) * (pairs.was_next - pairs.was_next2)
        now = (pairs.departure - pairs.departure2) * (pairs.arrival_next - pairs.arrival_next2)
        return pairs[(before > 0) & (now < -1e-3)]

    def head_on(self, sections):
        ends = zip(self.legs.station, self.legs.station_next, strict=True)
        legs = self.legs[[set(pair) in sections for pair in ends]]
        pairs = legs.merge(
            legs,
            left_on=["station", "station_next"],
            right_on=["station_next", "station"],
            suffixes=("", "2"),
        )
        return pairs[
            (pairs.departure < pairs.arrival_next2) & (pairs.departure2 < pairs.arrival_next)
        ]

    def missed_transfers(self):
        stated = table(self.feed, "transfers.txt")
        if "from_trip_id" not in stated:
            return []
        both = stated.merge(
            self.calls, left_on=["from_trip_id", "from_stop_id"], right_on=["trip", "stop"]
        ).merge(
            self.calls,
            left_on=["to_trip_id", "to_stop_id"],
            right_on=["trip", "stop"],
            suffixes=("", "2"),
        )
        least = (both.departure_was2 - both.arrival_was).clip(upper=2)
        return both[(least >= 0) & (both.departure2 - both.arrival < least)]

    def successive(self, blocks):
        """Each two trips that follow each other in a block."""
        blocks = blocks[(blocks != "") & blocks.index.isin(self.first.index)]
        for _, trips in self.first.departure[blocks.index].sort_values().groupby(blocks):
            yield from pairwise(trips.index)

    def jumps(self, blocks, kmh=160):
        """Where a vehicle would have to be in two places, or to run empty at more than `kmh`."""
        return [
            (one, other)
            for one, other in self.successive(blocks)
            for end, start in [(self.last.loc[one], self.first.loc[other])]
            if start.departure - end.arrival < max(km(end, start) - 1, 0) * 60 / kmh
        ]

    def through_trains(self):
        """Published blocks that run on within five minutes, to stops that are new to them."""
        published = table(self.feed, "trips.txt").set_index("trip_id")
        stations = self.all_calls.groupby("trip").station.agg(list)
        return [
            (one, other)
            for one, other in self.successive(published.get("block_id", pd.Series(dtype=str)))
            if 0 <= self.first.departure[other] - self.last.arrival[one] <= 5
            and set(stations[one]) & set(stations[other]) == {stations[other][0]}
            and stations[one][-1] == stations[other][0]
        ]

    def most_at_once(self):
        starts, ends = np.sort(self.first.departure), np.sort(self.last.arrival)
        return int((np.arange(len(starts)) + 1 - np.searchsorted(ends, starts, "right")).max())
