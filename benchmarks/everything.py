"""Run benchmarks and write their tables into the manual: `make bench [ONLY="PART …"]`.

The page marks the place of each part. `gtfs` stands for `headline()` in gtfs.py, and
`search.race` for `race()` in search.py. Parts with a dot take long, and run only when they are
named. Those that keep a log in build/ resume from it, so delete it to start afresh.
"""

import importlib
import platform
import re
import sys
import time
import traceback
from pathlib import Path

from measure import ROOT, Headline, markdown, measured

PAGE = ROOT / "docs" / "benchmarks.md"
_PLACE = re.compile(r"(<!-- bench: (\S+) -->).*?(<!-- end -->)", re.DOTALL)


def processor() -> str:
    about = Path("/proc/cpuinfo")
    lines = about.read_text().splitlines() if about.exists() else []
    facts = {key.strip(): value for key, _, value in (line.partition(": ") for line in lines)}
    flags = facts.get("flags", "").split()
    words = [
        facts.get("model name", platform.processor()),
        f"family {facts['cpu family']}" if "cpu family" in facts else "",
        "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else "",
    ]
    return ", ".join(filter(None, words))


def cells(row: Headline) -> dict[str, str]:
    def times(factor: float | None) -> str:
        return "" if factor is None else f"{factor:,.{0 if factor >= 10 else 1 + (factor < 2)}f}×"

    return {
        "case": row.case,
        "railbench": row.ours,
        "baseline": row.baseline,
        "ratio": times(row.ratio),
        "MB": "" if row.megabytes is None else f"{row.megabytes:,.0f}",
        "growth": times(row.growth),
    }


def table_of(part: str) -> str:
    script, _, function = part.partition(".")
    rows = []
    for row in getattr(importlib.import_module(script), function or "headline")():
        rows.append(cells(row) if isinstance(row, Headline) else row)
        print(rows[-1], flush=True)
    used = {name for row in rows for name, cell in row.items() if cell != ""}
    return markdown([{name: row[name] for name in row if name in used} for row in rows])


def write(part: str, table: str) -> None:
    def filled(place: re.Match[str]) -> str:
        text = f"{place[1]}\n{table}\n\n*`{part}` on {processor()}*\n{place[3]}"
        return text if place[2] == part else place[0]

    PAGE.write_text(_PLACE.sub(filled, PAGE.read_text()))


def main(asked: list[str]) -> int:
    known, failures = [place[2] for place in _PLACE.finditer(PAGE.read_text())], 0
    if unknown := [name for name in asked if name not in known]:
        print(f"no benchmark '{unknown[0]}'; choose from {', '.join(known)}", file=sys.stderr)
        return 2
    for part in asked or [name for name in known if "." not in name]:
        started = time.monotonic()
        try:
            write(part, measured(table_of, part).value)
        except (Exception, SystemExit):
            traceback.print_exc()
            failures += 1
        print(f"{part}: {time.monotonic() - started:.0f} s", file=sys.stderr, flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
