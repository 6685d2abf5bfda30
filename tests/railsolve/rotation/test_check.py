from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railsolve.problems.rotation.check.verdict import check
from railsolve.problems.rotation.instance import DAYS, Parking, Reference, Service, Workshop
from railsolve.problems.rotation.solution import Connection, PlacedVehicle, Solution
from railsolve.units import DAY_SECONDS
from tests.railsolve.rotation.cases import (
    A_BACK,
    HOUR,
    TYPES,
    A,
    parameters,
    random_week,
    trips_of,
    week,
)

# Out at 08:00 and back at 11:00, 200 km each way, every day.
SHUTTLE = week(
    trips_of("out", range(7), 0, 1, 8, 2, compositions=((A,),))
    + trips_of("back", range(7), 1, 0, 11, 2, compositions=((A,), (A_BACK,))),
    types=TYPES,
)


def plan(**changes):
    """`changes` are by the trip that a connection leaves, such as `back_Sun`."""
    compositions, connections = {}, []
    for day, after in zip(DAYS, [*DAYS[1:], DAYS[0]], strict=True):
        for train, follower in (("out", f"back {day}"), ("back", f"out {after}")):
            compositions[f"{train} {day}"] = [PlacedVehicle(type="A", reversed=train == "back")]
            own = {"from_trip": f"{train} {day}", "to_trip": follower}
            connections.append(Connection(**own | changes.get(f"{train}_{day}", {})))
    return Solution(compositions=compositions, connections=connections)


def verdict(solution, instance=SHUTTLE, **values):
    return check(instance, parameters(**values), solution, 0)


def with_service(per_day=None, **due):
    service = Service("wash", 2 * HOUR, frozenset({0}), **due)
    return replace(SHUTTLE, services=(service,), workshops=(Workshop(2, (0,), per_day),))


WASHED = {"service": "wash", "workshop": "Z"}


def test_a_sound_plan_is_counted_by_hand():
    found = verdict(plan(), weights={"short_buffer": 2}, buffer="45min")
    assert not found.violations
    assert found.objective == 50_000 + 7 * 15 * 2
    counts = [found.metrics[n] for n in ("vehicles", "rotations", "trip_km", "turn_arounds")]
    assert counts == [1, 1, 2800, 0]


def test_one_different_day_makes_the_whole_week_irregular():
    solution = plan()
    solution.compositions["back Wed"] = [PlacedVehicle(type="A")]
    metrics = verdict(solution, turn_around="30min").metrics
    assert (metrics["irregular_connections"], metrics["turn_arounds"]) == (14, 2)
    assert metrics["vehicles"] == 1
    assert verdict(solution, turn_around="31min").metrics["vehicles"] == 2


def test_services_count_the_way_to_the_workshop():
    found = verdict(plan(back_Sun=WASHED), with_service(every_km=3440, every=7 * DAY_SECONDS))
    assert not found.violations
    assert found.metrics["km_between_services"] == 2800 + 2 * 320
    assert found.metrics["days_between_services"] == pytest.approx(7 - 2 / 24)
    assert found.objective == 50_000 + 10 * 640 + 1000 + 7 * 200


def test_deviations_are_connections_and_configurations():
    reference = Reference(frozenset((day, 7 + day) for day in range(7)), {0: (1,), 1: (0,)})
    assert verdict(plan(), replace(SHUTTLE, reference=reference)).metrics["deviations"] == 7 + 1


def test_delay_statistics_match_the_closed_form():
    # With no buffer at Y, each return starts as late as its outward trip ends.
    metrics = verdict(plan(), turn="60min", scenarios=20_000).metrics
    chance, size = 1 - 0.6**2, 3 + 2
    assert metrics["departure_delay"] == pytest.approx(chance * size / 2, rel=0.03)
    assert metrics["late_departure_share"] == pytest.approx(chance / 2, rel=0.03)


@pytest.mark.parametrize(
    ("solution", "instance", "complaint"),
    [
        (plan(out_Mon={"to_trip": "back Tue"}), SHUTTLE, "0 connection(s) in"),
        (plan(out_Mon={"to_trip": "ghost"}), SHUTTLE, "no trip 'ghost'"),
        (plan(out_Mon={"vehicles": 2}), SHUTTLE, "has no 2 vehicle(s)"),
        (plan(out_Mon={"to_position": 0}), SHUTTLE, "from position 0"),
        (plan(out_Mon=WASHED), SHUTTLE, "no workshop at Z"),
        (plan(), with_service(every_km=9000), "never get wash"),
        (plan(back_Sun=WASHED), with_service(every_km=3439), "overdue, at 3,440 km"),
        (plan(back_Sun=WASHED), with_service(every=6 * DAY_SECONDS), "overdue, at 6.92 d"),
        (plan(back_Sun=WASHED), with_service(0, every_km=9000), "gets 1 vehicles on Sun"),
        (plan(), replace(SHUTTLE, types=(replace(TYPES[0], available=0),)), "0 available"),
        (plan(), replace(SHUTTLE, parking=(Parking(0, (HOUR,), 199, True),)), "200 m stand at X"),
    ],
)
def test_broken_plans_are_rejected(solution, instance, complaint):
    assert complaint in verdict(solution, instance).violations[0]


@pytest.mark.parametrize(
    ("vehicles", "complaint"),
    [([], "has no vehicles"), ([PlacedVehicle(type="B")], "may not run as B")],
)
def test_wrong_compositions_are_rejected(vehicles, complaint):
    solution = plan()
    solution.compositions["out Fri"] = vehicles
    assert complaint in verdict(solution).violations[0]


WEEK = random_week(0, limits=True)
NAMES = st.sampled_from([*(trip.id for trip in WEEK.trips), "?"])
NUMBERS = st.integers(-1, 3)


@given(
    st.lists(
        st.builds(
            Connection,
            from_trip=NAMES,
            to_trip=NAMES,
            from_position=NUMBERS,
            to_position=NUMBERS,
            vehicles=NUMBERS,
            service=st.sampled_from([None, "wash"]),
            workshop=st.sampled_from([None, "X", "Y"]),
        ),
        max_size=2,
    )
)
def test_nonsense_is_reported_not_raised(connections):
    compositions = {
        trip.id: [PlacedVehicle(type="AB"[t], reversed=r) for t, r in trip.compositions[0]]
        for trip in WEEK.trips
    }
    assert verdict(Solution(compositions=compositions, connections=connections), WEEK).violations
