"""Each problem on each public feed, held against the feed itself."""

import numpy as np
import pandas as pd
import pytest

import railsolve
from railsolve.catalogue import find_problem
from railsolve.errors import collect_notices
from tests.real.feeds import DAYS, SINGLE_TRACK, Plan

UNITS = "type,cars,second\nshort,3,250\nlong,4,350\n"
GAP = {"gap": 0.2}
"""The facts hold for a plan however good it is."""


@pytest.fixture(params=DAYS, ids=lambda name: name.split("/")[-1])
def solved(request, shared_data, tmp_path):
    feed = shared_data / request.param
    day = {"date": DAYS[request.param]} | ({"modes": "metro"} if "bart" in feed.name else {})

    def solve(name, values=(), seconds=600, **options):
        problem = find_problem(name)
        params = problem.parameters(**dict(values))
        with collect_notices():
            instance = problem.load(feed, problem.options(**day, **options))
            result = railsolve.solve(problem, instance, params, time_limit=seconds)
            assert result.verified, result.message
            problem.write(instance, params, result.solution, tmp_path)
        plan = Plan(feed, tmp_path / "gtfs.zip")
        assert len(plan.calls) > 0.8 * len(plan.all_calls) or "viarail" in feed.name
        return result, plan

    return solve


def single_track(folder):
    sections = pd.read_csv(folder / "source/sections.csv", keep_default_na=False)
    return SINGLE_TRACK + [
        set(row) for row in sections[sections.tracks == 1][["from", "to"]].values
    ]


def assert_trains_can_run(plan, folder, share):
    assert plan.too_fast(share).empty
    assert (plan.calls.departure >= plan.calls.arrival).all()
    assert plan.pulled_apart().empty
    assert plan.head_on(single_track(folder)).empty
    for one, other in plan.through_trains():
        assert plan.first.departure[other] >= plan.last.arrival[one]


def assert_vehicles_can_run(plan):
    assert (plan.legs.departure == plan.legs.departure_was).all()
    assert (plan.legs.arrival_next == plan.legs.arrival_was_next).all()
    assert not plan.jumps(plan.trips.block_id)


def test_supplements(solved, tmp_path):
    result, plan = solved("supplements", GAP | {"scenarios": 64, "test_scenarios": 512})
    assert_trains_can_run(plan, tmp_path, 0.93)
    assert plan.overtaken().empty
    assert not len(plan.missed_transfers())
    if (plan.legs.departure_was % 1 == 0).all() and plan.calls.departure_was.notna().all():
        assert (plan.legs[["departure", "arrival_next"]] % 1 == 0).all(axis=None)
    # A trip may end later only where its train goes on, as another trip or with another portion.
    last, place = plan.calls.groupby("trip").last(), ["station", "arrival", "arrival_was"]
    on_the_way = plan.calls[plan.calls.duplicated("trip", keep="last")]
    passed = set(on_the_way[place].itertuples(index=False))
    later = last[last.arrival > last.arrival_was]
    later = later[~later.index.isin([one for one, _ in plan.through_trains()])]
    assert set(later[place].itertuples(index=False)) <= passed
    # The runs of a metro are too short to gain from moving whole minutes.
    if "bart" not in plan.feed.name:
        assert result.metrics["times_moved"] > 0
        assert result.metrics["mean_delay"] < result.metrics["current_mean_delay"]


def test_delay_management(solved, tmp_path):
    _, plan = solved("delay-management", seconds=20)
    assert_trains_can_run(plan, tmp_path, 0.93)
    assert (plan.legs.departure >= plan.legs.departure_was).all()
    assert (plan.legs.arrival_next > plan.legs.arrival_was_next).any()


def test_rotation(solved):
    result, plan = solved("rotation", GAP)
    assert_vehicles_can_run(plan)
    assert (plan.trips.block_id != "").all()
    for one, other in plan.through_trains():
        assert plan.trips.block_id[one] == plan.trips.block_id[other]
    assert plan.most_at_once() <= result.metrics["vehicles"] <= 3 * plan.most_at_once()


def test_circulation(solved, tmp_path):
    (tmp_path / "fleet.csv").write_text(UNITS)
    result, plan = solved("circulation", GAP, fleet=tmp_path / "fleet.csv")
    assert_vehicles_can_run(plan)
    assert result.metrics["units"] >= plan.most_at_once()


@pytest.mark.parametrize("name", DAYS, ids=lambda name: name.split("/")[-1])
def test_delays(shared_data, name):
    problem = find_problem("delays")
    day = {"date": DAYS[name]} | ({"modes": "metro"} if "bart" in name else {})
    with collect_notices():
        network = problem.load(shared_data / name, problem.options(**day))
    result = railsolve.solve(problem, network)
    assert result.verified, result.message
    assert (network.buffer >= 0).all()
    events, links = network.events, network.links
    here = events.station[links.source] == events.station[links.target]
    assert here[links.kind != "turn"].all()
    assert (
        0 < result.objective < 0.2 * np.mean(events.time[network.last] - events.time[network.first])
    )
