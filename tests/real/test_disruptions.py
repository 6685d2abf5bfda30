"""A closure on each public feed, from the feed alone, held against the feed itself."""

import numpy as np
import pandas as pd
import pytest

import railsolve
from railsolve.catalogue import find_problem
from railsolve.errors import collect_notices
from tests.real.feeds import DAYS, Plan, calls, km

each_feed = pytest.mark.parametrize("name", DAYS, ids=lambda name: name.split("/")[-1])


def solved(problem, feed, folder, options, **params):
    problem = find_problem(problem)
    params = problem.parameters(**params)
    with collect_notices():
        instance = problem.load(feed, problem.options(**options))
        result = railsolve.solve(problem, instance, params, time_limit=600)
        assert result.verified, result.message
        problem.write(instance, params, result.solution, folder)
    return result.metrics, instance


def day_of(name):
    return {"date": DAYS[name]} | ({"modes": "metro"} if "bart" in name else {})


def passages(rows, one, other):
    """When trains leave one of two stations for the other, by stopping at both or passing close."""
    legs = rows.join(rows.groupby("trip").shift(-1).add_suffix("_next")).dropna()
    ends = [rows[rows.station == name].iloc[0] for name in (one, other)]
    whole = km(legs, legs, "_next")
    away = []
    for end in ends:
        place = pd.DataFrame({"lat": end.lat, "lon": end.lon}, legs.index)
        away.append((km(place, legs), km(place, legs, "_next")))
    on = np.all([before + after <= 1.01 * whole + 0.1 for before, after in away], axis=0) & (
        whole > 0
    )
    share = np.minimum(away[0][0], away[1][0]) / np.maximum(whole, 1e-9)
    stopping = legs.station.isin([one, other]) & legs.station_next.isin([one, other])
    minutes = legs.arrival_next - legs.departure
    # A passing time is a guess, by a quarter of the run.
    found = legs.assign(enters=legs.departure + share * minutes, doubt=~stopping * minutes / 4)
    return found[
        on & (stopping | legs.station.isin([one, other]) | legs.station_next.isin([one, other]))
    ]


@each_feed
def test_rescheduling(shared_data, tmp_path, name):
    feed, calm, run = shared_data / name, tmp_path / "calm", tmp_path / "run"
    metrics, _ = solved("rescheduling", feed, calm, day_of(name) | {"incident": 0}, horizon="99h")
    assert metrics["cancelled_trips"] == metrics["stranded_units"] == 0
    planned = Plan(feed, calm / "gtfs.zip")
    units = pd.read_csv(calm / "duties.csv").unit.nunique()
    assert planned.most_at_once() <= units <= 3 * planned.most_at_once()

    legs = planned.legs[planned.legs.departure.between(7 * 60, 18 * 60)]
    (one, other), busiest = max(
        legs.groupby(["station", "station_next"]), key=lambda each: len(each[1])
    )
    start = int(busiest.departure.quantile(0.3, "lower")) - 20
    clocks = [f"{time // 60}:{time % 60:02}" for time in (start, start + 120)]
    closure = {"closed": busiest.iloc[0][["station", "station_next"]].tolist(), "plan": calm}
    closure |= {"closed_from": clocks[0], "closed_until": clocks[1]}
    metrics, _ = solved("rescheduling", feed, run, day_of(name) | closure)

    def inside(folder):
        found = passages(calls(folder / "gtfs.zip"), one, other)
        return found[
            (found.enters - found.doubt > start + 1) & (found.enters + found.doubt < start + 120)
        ]

    assert len(inside(calm)) > 0
    assert inside(run).empty
    ran = Plan(feed, run / "gtfs.zip")
    assert (ran.legs.departure - ran.legs.departure_was).between(0, 15.1).all()
    assert not ran.jumps(ran.trips.block_id)
    assert len(ran.all_calls) > 0.8 * len(planned.all_calls)
    assert metrics["forced_cancellations"] <= metrics["cancelled_trips"]
    assert metrics["stranded_units"] == 0


@each_feed
def test_passengers(shared_data, tmp_path, name):
    options = day_of(name) | {"incident": 5}
    metrics, instance = solved("passengers", shared_data / name, tmp_path, options, iterations=2)
    loads = pd.read_csv(tmp_path / "loads.csv")
    assert (loads.load <= loads.places.fillna(0) + 1e-3).all()
    assert (loads.load[loads.trip.isin(instance.day.dropped)] == 0).all()
    assert metrics["ic_bound"] <= metrics["delay_minutes"] + 1e-6
    assert metrics["passengers_lost"] < 0.2 * metrics["passengers"]


def test_an_undisturbed_day_is_simulated_as_it_was_planned(shared_data, tmp_path):
    name = "gtfs/lirr-2025"
    (fleet := tmp_path / "fleet.csv").write_text("type,cars,second\nshort,5,500\nlong,7,700\n")
    solved(
        "circulation",
        shared_data / name,
        tmp_path / "plan",
        day_of(name) | {"fleet": fleet},
        gap=0.02,
    )
    metrics, _ = solved(
        "passengers", tmp_path / "plan", tmp_path / "run", {}, method="simulate", bounds="none"
    )
    assert metrics["changed_trips"] == metrics["disruption_delay_minutes"] == 0


def test_the_counts_of_bart_are_read_as_published(shared_data, tmp_path):
    folder, problem = shared_data / "bart-2018", find_problem("passengers")
    options = {"modes": "metro", "date": "2018-10-10", "demand": folder / "Ridership_201810.xlsx"}
    with collect_notices():
        options = problem.options(**options, station_codes=folder / "station_codes.csv")
        travel = problem.load(folder / "bart.gtfs.zip", options).travel
    assert travel.groups.size.sum() == pytest.approx(426_829 - 1_786, abs=1)
    sheet = pd.read_excel(folder / "Ridership_201810.xlsx", header=1, index_col=0)
    leaving = travel.groups.size[travel.groups.origin == travel.stations.index("Richmond")].sum()
    assert leaving == pytest.approx(sheet.RM["Entries"] - sheet.RM["RM"])
