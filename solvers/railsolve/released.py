"""The modules that a release taught, and that have moved since, under their old names.

Importing `railsolve` installs the finder. Nothing else is imported until one of them is asked for.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "railsolve.timetable": "railsolve.railway.timetable",
    "railsolve.network": "railsolve.railway.activities",
    "railsolve.buffers": "railsolve.railway.events",
    "railsolve.delays": "railsolve.problems.delays",
    "railsolve.delays.parameters": "railsolve.problems.delays.parameters",
    "railsolve.delays.simulation": "railsolve.problems.delays.methods.simulate.sampling",
}
RENAMED = {"EventNetwork": "BufferNetwork", "TimedEvents": "BufferEvents", "Links": "BufferLinks"}


class _Moved:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name, value in vars(importlib.import_module(MOVED[module.__name__])).items():
            if not name.startswith("_") and not isinstance(value, ModuleType):
                setattr(module, RENAMED.get(name, name), value)


sys.meta_path.append(_Moved())
