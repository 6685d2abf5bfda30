"""The report and `compare` on made-up results: python benchmarks/report.py (needs Chromium)"""

import json
import os
import random
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from idle_problem import METRICS
from measure import Headline, measured, table
from overhead import PROBLEM
from playwright.sync_api import sync_playwright

import railbench
from railbench.commands.results import View, read_table
from railbench.experiment.grid import entries, find_instances, grid_points, swept
from railbench.experiment.planner import Planner
from railbench.experiment.reading import read_experiment
from railbench.record import Record
from railbench.reporting.page import report_page
from railbench.sweep import describe
from railbench.workspace.folder import Workspace
from railbench.workspace.ledger import Plan

REPORTED = 10_000
DRAWN = "!document.querySelector('details[open] .plot:not(.js-plotly-plot)')"


def fill(folder, tasks):
    os.fsync = lambda descriptor: None  # Made-up results need not outlast a power cut.
    workspace = Workspace(folder)
    path = workspace.folder / "large.yaml"
    axes = f"x: {{from: 1, to: {tasks // 50}}}, p0: {{from: 1, to: 10}}"
    head = f"problem: {PROBLEM}\ninstances: {PROBLEM}\npareto: {{minimize: [m0, m1]}}\n"
    path.write_text(f"{head}grid: {{{axes}}}\nseeds: [1, 2, 3, 4, 5]")
    experiment = read_experiment(path)
    planner, instances = Planner(experiment.problem, PROBLEM), find_instances(experiment, {})
    varied, plan, chance = swept(experiment, instances), Plan(), random.Random(1)
    seconds = dict.fromkeys(("load", "build", "solve", "check", "total"), 1.0)
    for instance, point, seeds in grid_points(experiment, instances):
        for entry in entries(planner, instance, point, planner.setting(point), seeds, varied):
            metrics = {name: chance.random() for name in METRICS}
            facts = {"objective": chance.random(), "metrics": metrics, "seconds": seconds}
            workspace.store.put(Record(entry.task, "feasible", 0, verified=True, **facts), {})
            plan.add(entry, "feasible")
    workspace.ledger.begin(describe(experiment, varied), plan)


def write(folder):
    with Workspace(folder) as workspace:
        page = report_page(read_table(workspace, "large", View()), workspace.store, 0, "")
    return Path(folder, "large.html").write_text(page)


def browse(path):
    with sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        page, started = browser.new_page(), time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_function(DRAWN)
        drawn = time.perf_counter()
        page.locator("#results th").nth(4).click()
        return {"draw (s)": drawn - started, "sort (s)": time.perf_counter() - drawn}


def compared(folder):
    found = railbench.compare("large", by="p0", workspace=folder)
    return found.high.tolist()


def compared_by_hand(folder):
    """What a user would write: the same files into pandas, and SciPy's paired test over seeds."""
    import pandas as pd
    from scipy.stats import ttest_rel

    stored = (json.loads(path.read_bytes()) for path in Path(folder).glob("results/*/*.json"))
    rows = [(r["task"]["params"]["p0"], r["task"]["seed"], r["objective"]) for r in stored]
    means = pd.DataFrame(rows).groupby([1, 0])[2].mean().unstack()
    return [ttest_rel(means[p0], means[1]).confidence_interval().high for p0 in means.columns[1:]]


def timed(tasks):
    with tempfile.TemporaryDirectory() as folder:
        measured(fill, folder, tasks)
        ours, by_hand = measured(compared, folder), measured(compared_by_hand, folder)
        assert np.allclose(ours.value, by_hand.value)
        row = {"tasks": tasks, "compare (s)": ours.seconds, "compare (MB)": ours.megabytes}
        row["by hand (s)"] = by_hand.seconds
        if tasks > REPORTED:
            return row
        written = measured(write, folder)
        row |= {"write (s)": written.seconds, "MB": written.megabytes}
        return row | {"page (MB)": written.value / 1e6} | browse(Path(folder, "large.html"))


def headline():
    large, largest = timed(REPORTED), timed(10 * REPORTED)
    ours = "written in {write (s):.1f} s, drawn in {draw (s):.1f} s, sorted in {sort (s):.1f} s"
    case = f"`report` on {REPORTED:,} made-up results"
    yield Headline(case, ours.format_map(large), megabytes=large["MB"])
    seconds, by_hand = largest["compare (s)"], largest["by hand (s)"]
    yield Headline(
        f"`compare` on {10 * REPORTED:,} made-up results",
        f"{seconds:.1f} s",
        f"pandas and SciPy: {by_hand:.1f} s",
        by_hand / seconds,
        largest["compare (MB)"],
    )


if __name__ == "__main__":
    table([timed(REPORTED), timed(10 * REPORTED)])
