from railsolve.diagrams.time_distance import (
    Leg,
    add_blockage,
    busiest_route,
    time_distance,
    worst_hours,
)


def train(name, stations, start=0):
    times = range(start, start + 10 * len(stations), 10)
    runs = zip(stations, stations[1:], times, strict=False)
    return [Leg(name, origin, to, time, time + 10, km=5) for origin, to, time in runs]


def test_the_route_follows_the_branch_where_something_happened():
    legs = [*train("1", "ABC"), *train("2", "ABC", 60), *train("3", "ABD", 600)]
    assert busiest_route(legs).name == "A – C"
    delays = [0, 0, 0, 0, 0, 9]
    assert busiest_route(legs, weights=delays).name == "A – D"
    assert worst_hours(legs, delays) == (575, 935)


def test_a_closure_is_drawn_on_its_own_line_and_not_on_a_parallel_one():
    legs = [*train("1", "ACB"), *train("2", "ACB", 60), *train("3", "AB")]
    for through, boxes in (("AB", 1), ("AC", 0)):
        route = busiest_route(legs, through)
        figure = time_distance(route, legs, "")
        add_blockage(figure, route, "AB", 20, 40)
        assert len(figure.data) == boxes


def test_it_opens_on_the_window_and_names_both_ends_of_a_short_closure():
    legs = [Leg("1", "A", "B", 0, 300, 99), Leg("1", "B", "C", 300, 301, 0.5)]
    legs.append(Leg("1", "C", "D", 301, 900, 99))
    layout = time_distance(busiest_route(legs), legs, "", (240, 420), "BC").layout
    assert layout.xaxis.range == (240, 420)
    assert "C / B (99)" in layout.yaxis.ticktext
