from tests.railsolve.effect import Effect

FIRST = {"method": "fcfs"}
EFFECTS = {
    "entry_delay": Effect("single-track-small", "5min", FIRST),
    "rho": Effect("single-track-small", 0.8, FIRST | {"entry_delay": "5min"}),
    "iterations": Effect("single-track-small", 0),
}
