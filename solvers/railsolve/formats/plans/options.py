"""The reader options of the problems that take a timetable as a network of events with buffers."""

from collections import Counter
from pathlib import Path
from typing import Any

from railsolve.errors import notice
from railsolve.formats.timetables.options import TIMETABLE_ONLY, TimetableOptions
from railsolve.parameters import InputFile, given, parameter
from railsolve.railway.events import EventNetwork, Law
from railsolve.railway.links import DelayRules


def overruled(law: Law, distribution: str | None, cap: float | None, rho: Any) -> Law:
    """A plan's own law, as far as these parameters leave it open."""
    law = law._replace(distribution=distribution, cap=None) if distribution else law
    return Law(law.distribution, law.cap if cap is None else cap, law.rho if rho is None else rho)


def state_railway(path: object, network: EventNetwork, min_dwell: float) -> None:
    """Tell the user which trains, track and transfers were derived from a timetable."""
    assert network.source is not None
    timetable, kinds = network.source.timetable, Counter(network.links.kind.tolist())
    sections = timetable.known.track.sections.values()
    notice(
        f"{path}: {len(sections):,} sections of track are assumed, "
        f"{sum(section.tracks == 1 for section in sections):,} of them single, and stops of at "
        f"least {min_dwell:g} min (instance.min_dwell); `railbench inspect --out DIR` shows the "
        "track, and instance.track=DIR corrects it"
    )
    if kinds["through"] or kinds["split"] or kinds["join"]:
        notice(
            f"{path}: trains run on under another name {kinds['through']:,} times; "
            f"{kinds['split']:,} portions split off and {kinds['join']:,} join"
        )
    if published := int((timetable.pairings.kind == "transfer").sum()):
        notice(f"{path}: {published:,} transfers are published; their stations get no others")


class PlanOptions(DelayRules, TimetableOptions):
    disturbances: InputFile | None = parameter(
        None, "A table of mean disturbances by train and station, as `estimate` writes it"
    )

    def state_rules(self, path: Path, network: EventNetwork) -> None:
        """Tell the user which minimum times and links were assumed for a timetable."""
        found = Counter(network.links.kind.tolist())
        links = ", ".join(f"{found[kind]:,} {kind}s" for kind in self.links) or "no links"
        notice(
            f"{path}: assumed minimum times of {100 * self.minimum_share:g}% of the scheduled "
            f"ones, and {links}; choose with instance.minimum_share and instance.links"
        )
        state_railway(path, network, self.min_dwell)

    def unused_rules(self, path: Path) -> None:
        """Say which options for timetables were given for an instance that is none."""
        for name in given(self, (*DelayRules.model_fields, *TIMETABLE_ONLY)):
            notice(f"{path}: instance.{name} has no effect, as this is not a timetable")
