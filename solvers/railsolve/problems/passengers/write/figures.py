"""Load against capacity on the time–distance diagram, the rounds, and the passengers overdue."""

from collections.abc import Mapping
from itertools import accumulate, groupby, pairwise
from typing import Any

import numpy as np

from railsolve.problems.rescheduling.write.figures import Scene, disruption_map, scenes
from railsolve.units import format_clock

from ..check.replay import FlowCounts, replayed
from ..check.verdict import scored_units
from ..instance import Instance
from ..parameters import PassengersParameters
from ..solution import Solution

FILLING = ("#e3e8ee", "#9ecae1", "#2b6cb0", "#d69e2e")
BLUE, RED, GREY = "#2b6cb0", "#c81e1e", "#8a94a0"
MAX_DIAGRAMS = 3


def figures(instance: Instance, params: PassengersParameters, solution: Solution) -> dict[str, Any]:
    """Load against capacity, the rounds of feedback and the passengers overdue, by name."""
    travel, (_, places) = instance.travel, scored_units(instance, params, solution)
    tally = replayed(travel, places)
    drawn = {
        f"load-{number}" if number > 1 else "load": _load(instance, places, tally, scene)
        for number, scene in enumerate(scenes(instance.day)[:MAX_DIAGRAMS], 1)
    }
    if any(tally.refused) or not drawn:
        fullest = _load(instance, places, tally, None)
        if all(fullest.layout.yaxis != other.layout.yaxis for other in drawn.values()):
            drawn["load-fullest" if drawn else "load"] = fullest
    drawn |= disruption_map(instance.day)
    if solution.rounds:
        drawn["convergence"] = _convergence(params, solution)
    return drawn | {"overdue": _overdue(instance, places, tally)}


def _load(
    instance: Instance, places: Mapping[str, float], tally: FlowCounts, scene: Scene | None
) -> Any:
    """Without a scene, the whole day on the route where most passengers are left behind."""
    from railsolve.diagrams import time_distance as draw

    day, travel, runs = instance.day, instance.travel, instance.travel.runs
    lengths = {
        name: iter([other.km - one.km for one, other in pairwise(trip.stops)])
        for name, trip in day.planned.trips.items()
    }
    legs = []
    for run, name in enumerate(runs.trip):
        trip, load, refused = day.planned.trips[name], tally.load[run], tally.refused[run]
        ends = travel.stations[runs.origin[run]], travel.stations[runs.destination[run]]
        hover = f"{trip}: {load:.0f} in {places.get(name, 0):.0f} places, {refused:.0f} refused"
        times = runs.departure[run], runs.arrival[run]
        legs.append(draw.Leg(trip.train or name, *ends, *times, next(lengths[name]), hover))
    route = draw.busiest_route(legs, scene.stations if scene else (), tally.refused)
    if scene:
        ends_of_it, title = (scene.stations[0], scene.stations[-1]), f"Load: {scene.words}"
        figure = draw.time_distance(route, legs, title, scene.window, ends_of_it)
    else:
        figure = draw.time_distance(route, legs, f"Load over the whole day, {route.name}")
    for each in day.disruption.blockages:
        end = min(each.until, runs.arrival.max())
        draw.add_blockage(figure, route, day.lines[each.between].stations, each.start, end)
    served = [run for run, name in enumerate(runs.trip) if places.get(name)]
    shares = [100 * tally.load[run] / places[runs.trip[run]] for run in served]
    shown, title = [legs[run] for run in served], "Load (% of places)"
    draw.add_shaded_legs(figure, route, shown, shares, title=title, scale=FILLING, top=100)
    full = [legs[run] for run in served if tally.refused[run]]
    draw.add_legs(figure, route, full, "passengers refused", color=RED, width=2.5)
    empty = [leg for leg, name in zip(legs, runs.trip, strict=True) if places.get(name) == 0]
    draw.add_legs(figure, route, empty, "cancelled", color="#111111", dash="dash")
    return figure


def _convergence(params: PassengersParameters, solution: Solution) -> Any:
    from plotly.subplots import make_subplots

    figure, done = make_subplots(2, 1, shared_xaxes=True, vertical_spacing=0.06), 0
    for time, own in groupby(solution.rounds, key=lambda each: each.time):
        delay, system = np.array([(each.delay_minutes, each.system_cost) for each in own]).T
        numbers, done = done + 1 + np.arange(len(delay)), done + len(delay)
        best = [(params.weights.delay_minute * delay + system).argmin()]
        for row, values in enumerate((delay, system), 1):
            style = {"row": row, "col": 1, "showlegend": row == 1 and done == len(delay)}
            line = {"line_color": BLUE, "hovertext": f"step at {format_clock(time)}"}
            figure.add_scatter(
                x=numbers, y=values, name="tried", mode="lines+markers", **line, **style
            )
            star = {"mode": "markers", "marker": {"symbol": "star", "size": 15, "color": RED}}
            figure.add_scatter(x=numbers[best], y=values[best], name="kept", **star, **style)
    figure.update_yaxes(title="Passenger delay (min)", row=1)
    figure.update_yaxes(title="System cost", row=2).update_xaxes(title="Round", row=2)
    figure.update_xaxes(dtick=done // 12 + 1)
    title = f"Rounds of feedback at α = {params.alpha:g}, as foreseen at each step"
    return figure.update_layout(title=title, template="plotly_white", height=600)


def _overdue(instance: Instance, places: Mapping[str, float], tally: FlowCounts) -> Any:
    """The area under each curve is its delay minutes."""
    import plotly.graph_objects as go

    from railsolve.diagrams.gantt import clock_axis

    unlimited = replayed(instance.travel, dict.fromkeys(places, np.inf))
    figure, span = go.Figure(), [instance.day.start, instance.day.start + 60]
    for name, own, colour in (("this plan", tally, RED), ("unlimited capacity", unlimited, GREY)):
        changes: dict[float, float] = {instance.day.start: 0.0}
        for due, end, people in own.late:
            changes[due] = changes.get(due, 0.0) + people
            changes[end] = changes.get(end, 0.0) - people
        span += (times := sorted(changes))
        overdue = np.round(list(accumulate(changes[time] for time in times)), 1)
        line = {"shape": "hv", "color": colour}
        figure.add_scatter(x=times, y=overdue, name=name, line=line, mode="lines", fill="tozeroy")
    return figure.update_layout(
        title="Passengers past their planned arrival; the area is the delay",
        template="plotly_white",
        xaxis=clock_axis(min(span), max(span)),
        yaxis_title="Passengers",
    )
