"""What a method knows of the task that it serves: seed, limits, and where to report."""

import copy
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Run:
    """Handed to every method. What the method prints becomes the task's log."""

    seed: int = 0
    time_limit: float = math.inf
    cpus: int = 1
    started: float = field(default_factory=time.monotonic, init=False)
    build_seconds: float = field(default=0.0, init=False)
    trace: list[dict[str, float]] = field(default_factory=list, init=False)
    highs_options: Mapping[str, Any] = field(default_factory=dict, init=False)
    """The user's. `HighsModel` lays them over the method's own."""
    _on_model: Callable[[Any, Any], None] | None = field(default=None, init=False, repr=False)
    _whole: "Run | None" = field(default=None, init=False, repr=False)
    _on_offer: Callable[[Any, float | None, float | None], None] | None = field(
        default=None, init=False, repr=False
    )

    def part(
        self,
        seconds: float,
        *,
        traced: bool = False,
        as_whole: Callable[[Any], Any] | None = None,
        extended: bool = True,
    ) -> "Run":
        """A run for one step, which ends after `seconds` or with this run.

        What it records and offers counts for this run only if it is `traced`. `as_whole` makes a
        whole solution, or None, of what it offers; that counts in any case, but its objective and
        bound only if it is `traced`. A step that solves another problem is not `extended`.
        """
        part, passed_to = copy.copy(self), self._on_offer
        part.time_limit = min(self.time_limit, self.elapsed + seconds)
        part.trace, part._whole = self.trace if traced else [], self._whole or self

        def on_offer(offered: Any, objective: float | None, bound: float | None) -> None:
            if passed_to and (whole := as_whole(offered) if as_whole else offered) is not None:
                passed_to(whole, objective if traced else None, bound if traced else None)

        part._on_offer = on_offer if passed_to and (traced or as_whole) else None
        part._on_model = self._on_model if extended else None
        return part

    @property
    def extended(self) -> bool:
        """Whether the Pyomo model is wanted, so that no shortcut may stand in for it."""
        return self._on_model is not None

    def extend(self, model: Any, instance: Any) -> None:
        """Hand in the whole Pyomo model of an instance, for `extend` and `--write-model`.

        From then on, only what the model allows may be offered or returned.
        """
        if self._on_model:
            with self.building():
                self._on_model(model, instance)

    @property
    def elapsed(self) -> float:
        """Seconds since the method began."""
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        """Seconds left. At zero the method should return the best that it has."""
        return max(0.0, self.time_limit - self.elapsed)

    @contextmanager
    def building(self) -> Iterator[None]:
        """Count the block as model building, not as solving."""
        whole = self._whole or self
        before, already = self.elapsed, whole.build_seconds
        try:
            yield
        finally:
            whole.build_seconds = already + self.elapsed - before

    def offer(
        self, solution: Any, *, objective: float | None = None, bound: float | None = None
    ) -> None:
        """Hand over the best whole solution so far, and record its objective and the bound.

        If the task is killed for its time or memory, or the method ends with no solution, the last
        one is checked and returned. It is copied at once, so the method may go on changing it.
        Before the first solution, None hands over the bound alone.
        """
        self.record(incumbent=objective, bound=bound)
        if self._on_offer:
            self._on_offer(solution, objective, bound)

    def record(self, **values: float | None) -> None:
        """Add a step to the trace: `incumbent` and `bound`, or any other stepped metric."""
        known = {k: float(v) for k, v in values.items() if v is not None and math.isfinite(v)}
        if known:
            self.trace.append({"elapsed": self.elapsed, **known})
