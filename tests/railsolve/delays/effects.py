from functools import partial

from tests.railsolve.delays.cases import tangle
from tests.railsolve.effect import Effect

TANGLE = partial(tangle, 0)
FEW = {"scenarios": 200}
DISRUPTED = FEW | {"source": "disruptions"}
PROPAGATED = FEW | {"method": "propagate"}

EFFECTS = {
    "scenarios": Effect(TANGLE, 200),
    "precision": Effect(TANGLE, 0.1),
    "source": Effect(TANGLE, "disruptions", FEW),
    "level": Effect(TANGLE, 2, FEW),
    "known_punctuality": Effect(TANGLE, 0.6, FEW),
    "delay_probability": Effect(TANGLE, 0.1, FEW),
    "delay_size": Effect(TANGLE, "90s", FEW),
    "size_growth": Effect(TANGLE, 0, FEW),
    "distribution": Effect(TANGLE, "pareto", FEW),
    "cap": Effect(TANGLE, "5min", FEW),
    "rho": Effect(TANGLE, 0.5, FEW),
    "breakdown_km": Effect(TANGLE, 500, DISRUPTED),
    "breakdown_duration": Effect(TANGLE, "1h", DISRUPTED),
    "blockage_rate": Effect(TANGLE, 5, DISRUPTED),
    "blockage_duration": Effect(TANGLE, "2h", DISRUPTED),
    "late_threshold": Effect(TANGLE, "1min", FEW),
    "thresholds": Effect(TANGLE, [1, 2], FEW),
    "step": Effect(TANGLE, "30s", PROPAGATED),
    "max_delay": Effect(TANGLE, "10min", PROPAGATED),
    "covariances": Effect(TANGLE, False, PROPAGATED),
}
