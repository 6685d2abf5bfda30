"""What the long searches on public libraries share. They can be interrupted and resumed."""

import json
import time

from measure import ROOT, measured

from railsolve import Run

RECORDS = ROOT / "benchmarks/records"


class ProcessorRun(Run):
    """Counts each core's processor time, so that other work on the machine takes nothing away."""

    def __init__(self, seed, seconds, cpus):
        super().__init__(seed, seconds, cpus)
        self.started = time.process_time()

    @property
    def elapsed(self):
        return (time.process_time() - self.started) / self.cpus


def logged(function, *arguments):
    """The value of a `measured` call, which is not repeated while it stands in build/."""
    log, call = ROOT / f"build/{function.__module__}.jsonl", [function.__name__, *arguments]
    for line in log.read_text().splitlines() if log.exists() else []:
        if (row := json.loads(line))["call"] == call:
            return row["value"]
    value = measured(function, *arguments).value
    log.parent.mkdir(exist_ok=True)
    with log.open("a") as file:
        print(json.dumps({"call": call, "value": value}), file=file)
    return value


def above(value, best):
    return 0.0 if value == best else value / max(1, best) - 1
