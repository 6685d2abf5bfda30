"""The names that a release taught keep working."""

import subprocess
import sys

import pytest

import railbench
from railsolve import InputError, find_problem
from railsolve.validation import validated


def test_moved_modules_import_under_their_old_names():
    program = """
from railsolve.buffers import BufferLinks, BufferNetwork, trip_events
from railsolve.delays.simulation import delay_metrics
from railsolve.delays.parameters import DelayParameters
import railsolve.network, railsolve.timetable

events = trip_events(["a", "b"], "A", "B", [0, 60], [60, 120])
network = BufferNetwork(events, BufferLinks([1], [2], [7]))
print(delay_metrics(network, DelayParameters(level=0, scenarios=1))["departure_delay"])
print(railsolve.timetable.Timetable.__name__, railsolve.network.Network.__name__)
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert printed.stdout.split() == ["3.5", "Timetable", "Network"], printed.stderr


@pytest.mark.parametrize(
    ("name", "part", "old"),
    [
        ("rotation", "parameters", "turn"),
        ("circulation", "parameters", "min_turn"),
        ("circulation", "options", "turn"),
        ("passengers", "options", "turn"),
    ],
)
def test_a_former_name_sets_reads_and_lists_turn_time(name, part, old):
    model = getattr(find_problem(name), part)
    given = model(**{old: "17min"})
    assert given == model(turn_time=17) == model().model_copy(update={old: 17})
    assert getattr(given, old) == given.model_dump()[old] == 17
    assert model(**given.model_dump(mode="json")) == given
    with pytest.raises(InputError, match="give one of them"):
        validated(model, {old: 1, "turn_time": 2})
    prefix = "instance." * (part == "options")
    described = {row["name"]: row["description"] for row in railbench.describe(name)["parameters"]}
    assert described[f"{prefix}turn_time"].endswith(f"also called {prefix}{old}")
