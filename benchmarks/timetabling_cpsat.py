"""CP-SAT on a PESPlib file. Run by timetabling.py in a Python that has ortools.

python timetabling_cpsat.py FILE SECONDS CORES    prints the time of each event as JSON, or null
"""

import json
import sys
from pathlib import Path

from ortools.sat.python import cp_model

PERIOD = 60


def main(path: Path, seconds: float, cores: int) -> None:
    rows = [line.split(";") for line in path.read_text().splitlines() if not line.startswith("#")]
    activities = [[int(cell) for cell in row[1:]] for row in rows if len(row) == 6]
    model = cp_model.CpModel()
    events = sorted({event for activity in activities for event in activity[:2]})
    time = {event: model.new_int_var(0, PERIOD - 1, "") for event in events}
    cost = []
    for tail, head, lower, upper, weight in activities:
        slack = model.new_int_var(0, min(upper - lower, PERIOD - 1), "")
        periods = model.new_int_var(0, 2, "")
        model.add(time[head] - time[tail] + PERIOD * periods == lower % PERIOD + slack)
        cost.append(weight * slack)
    model.minimize(sum(cost))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, cores
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    print(json.dumps({event: solver.value(time[event]) for event in events} if found else None))


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]))
