from functools import partial

from tests.railsolve.effect import Effect
from tests.railsolve.supplements.cases import timetable

DUTCH = "haarlem-maastricht"
TODAY = partial(timetable, 3, stops=7)
FEW = {"scenarios": 50, "test_scenarios": 100, "gap": 0.01}

EFFECTS = {
    "scenarios": Effect(DUTCH, 50, FEW),
    "distribution": Effect(DUTCH, "uniform", FEW),
    "cap": Effect(DUTCH, "2min", FEW),
    "antithetic": Effect(DUTCH, False, FEW),
    "rho": Effect(DUTCH, 0.5, FEW),
    "beta": Effect(DUTCH, 0.3, FEW),
    "budget_constant": Effect(DUTCH, "3min", FEW | {"beta": 0.3}),
    "step": Effect(TODAY, "30s", FEW),
    "max_shift": Effect(TODAY, 0, FEW),
    "fixed_stations": Effect(TODAY, ["S1", "S2"], FEW),
    "least_supplement": Effect(TODAY, 0.11, FEW),
    "destination_threshold": Effect(TODAY, "1min", FEW),
    "destination_weight": Effect(TODAY, 1, FEW),
    "destination_limit": Effect(TODAY, "current", FEW),
    "gap": Effect(DUTCH, 0.01, FEW),
    "test_scenarios": Effect(DUTCH, 100, FEW),
    "threshold": Effect(DUTCH, "1min", FEW),
    "known_punctuality": Effect(TODAY, 0.7, FEW),
    "compare": Effect(DUTCH, True, FEW),
}
