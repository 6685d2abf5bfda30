"""What `solve --out` writes: the plan as a table, and as the input of `delays`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from railsolve.formats.plans.events import write_buffers
from railsolve.formats.table import write_table
from railsolve.units import format_clock

from ..instance import Instance
from ..parameters import SupplementParameters
from ..solution import Allocation


def write(instance: Instance, params: SupplementParameters, plan: Allocation, folder: Path) -> None:
    """Write the plan as a table, and as an event network."""
    supplements = instance.by_event(plan.supplements)
    network = instance.planned(np.maximum(supplements, 0.0))
    events = network.events
    table = {
        "train": events.train,
        "event": np.arange(len(events)) - network.first[network.train_of] + 1,
        "station": events.station,
        "kind": events.kind,
        "minimum": instance.minimum.round(6),
        "supplement": supplements.round(9),
        "planned": [format_clock(time) for time in events.time.tolist()],
    }
    if instance.current is not None:
        table["current_supplement"] = instance.current.round(6)
    write_table(folder / "supplements.csv", table)
    scaled = replace(events, disturbance=params.level(instance) * events.disturbance)
    write_buffers(folder, replace(network, events=scaled, law=params.law(instance)))
