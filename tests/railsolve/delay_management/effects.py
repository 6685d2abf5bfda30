from tests.railsolve.delay_management.days import EXAMPLE, example
from tests.railsolve.effect import Effect

REGION = "generated-region"
RULE = {"method": "wait_rule", "instance.span": "2h"}
HARZ = RULE | {"delay_weight": 2, "iterations": 1, "instance.span": "30min"}

EFFECTS = {
    "source_delays": Effect(
        example, EXAMPLE / "source_delays.csv", {"short_delays": 0, "long_delays": 0}
    ),
    "scenarios": Effect(REGION, 2, RULE),
    "short_delays": Effect(REGION, 3, RULE),
    "long_delays": Effect(REGION, 3, RULE),
    "short_delay": Effect(REGION, ["30s", "2min"], RULE),
    "long_delay": Effect(REGION, 30, RULE),
    "catch_up": Effect(REGION, 0.1, RULE),
    "weighting": Effect(REGION, "passengers", RULE),
    "missed_delay": Effect(REGION, "30min", RULE),
    "max_wait": Effect(REGION, "30min", RULE),
    "gap": Effect(REGION, 0.5),
    "effort": Effect(REGION, 1e-4),
    "delay_weight": Effect("harz", 5, {k: v for k, v in HARZ.items() if k != "delay_weight"}),
    "distribution": Effect("harz", "C", HARZ),
    "iterations": Effect("harz", 2000, RULE | {"delay_weight": 0, "instance.span": "30min"}),
}
