"""The report and the MLflow UI, in Chromium."""

import json
import re
import signal
from pathlib import Path

import pytest
from playwright.sync_api import expect

import railbench
from tests.railbench.reporting.made_up import store
from tests.railbench.support import finish, wait_until

expect.set_options(timeout=60_000)
ODD = ["<script>alert(1)<_script>", "<img src=x onerror=alert(2)>", "=1+1"]


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1500, "height": 1000})
    page.set_default_timeout(90_000)
    page.complaints, page.addresses = [], []
    page.on("console", lambda said: said.type == "error" and page.complaints.append(said.text))
    page.on("pageerror", lambda error: page.complaints.append(str(error)))
    page.on("dialog", lambda dialog: (page.complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: page.addresses.append(request.url))
    yield page
    page.close()


def draw_all(page, path):
    page.goto(path.resolve().as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    expect(page.locator(".plot.js-plotly-plot")).to_have_count(page.locator("figure").count())


def test_the_report_draws_offline_and_keeps_text_as_text(project, ray, page):
    for target, name in enumerate(ODD):
        project.write(name, str(target))
    body = "question: </script><b>Bold?</b>\ngrid: {x: [0, 1, 10], method: [stand, overshoot]}\n"
    body += "pareto: {minimize: [near, far]}\nseeds: [0, 1]"
    project.experiment(body, instances=json.dumps(ODD))
    results = railbench.run("study")
    draw_all(page, railbench.report("study"))
    for title in ("Pareto front on =1+1", "Near by x ξ and method", "Performance profile: time"):
        expect(page.get_by_text(title).first).to_be_visible()
    expect(page.get_by_text("</script><b>Bold?</b>")).to_be_visible()
    for name in ODD:
        expect(page.locator("#answer")).to_contain_text(name)
        assert page.locator("#results td").filter(has_text=name).count() == 12

    for _ in range(2):
        page.locator("#results th").get_by_text("objective").click()
    worst = results.key[results.objective.idxmax()]
    expect(page.locator("#results tbody tr").first).to_contain_text(f"railbench reproduce {worst}")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save as SVG").first.click()
    assert "Near (km²)" in Path(download.value.path()).read_text()
    assert page.complaints == []
    assert {address.partition(":")[0] for address in page.addresses} <= {"file", "blob", "data"}
    (summary,) = [run for run in project.runs() if run.data.tags["status"] == "summary"]
    assert "report.html" in [f.path for f in project.mlflow().list_artifacts(summary.info.run_id)]

    railbench.run("study", act="raise", x=0, seed=0, method="stand", instances=ODD[:1])
    draw_all(page, railbench.report("study"))
    expect(page.locator("#failures")).to_contain_text("the <b>points</b> are frozen")
    expect(page.get_by_text("1 ended as error")).to_be_visible()
    assert page.complaints == []


def test_the_report_holds_the_problems_own_figures(project, ray, page):
    railbench.run("quickstart", beta=0.2, rho=0, quick=True)
    draw_all(page, railbench.report("quickstart"))
    expect(page.locator("figure.wide").first).to_contain_text(re.compile("supplement", re.I))
    assert page.complaints == []


def test_mlflow_opens_on_the_comparison_wherever_one_clicks(project, ray, page):
    body = "search: {trials: 3, space: {x: [0, 1, 2]}, minimize: [near, far]}"
    railbench.search(project.experiment(body, "tuned"))
    store(project, "grid: {h: [2h, 3h]}\nseeds: {from: 1, to: 55}", lambda horizon, **_: horizon)
    ui = project.start("ui", "--no-browser")
    link = ui.stdout.readline().strip()
    assert link.startswith("http://127.0.0.1:")

    page.set_viewport_size({"width": 1500, "height": 2000})
    page.goto(link)
    expect(page.get_by_text("110 matching runs")).to_be_visible()
    expect(page.locator(".parcoords .dimension")).to_have_count(2)
    expect(page.get_by_text("Effects: horizon in min")).to_be_visible()
    expect(page.locator(".scatterlayer .point")).to_have_count(110)
    assert page.get_by_role("button", name="New run").bounding_box()["x"] > 1300, "a panel is open"
    rows = page.get_by_role("row").filter(has_text="h=2h seed=")
    for at in (0, 1):
        rows.nth(at).get_by_role("checkbox", name="toggle row selection").check()
    page.get_by_role("button", name="Compare", exact=True).click()
    expect(page.get_by_text("Comparing 2 Runs").first).to_be_visible()

    page.goto(link.partition("/#")[0] + "/#/experiments")
    page.get_by_role("link", name="tuned").click()
    expect(page.get_by_role("link", name=re.compile(r"#\d x=\d"))).to_have_count(3)
    expect(page.get_by_text("near vs. far")).to_be_visible()
    expect(page.locator(".scatterlayer .js-line").first).to_be_attached()

    (parent,) = [run for run in project.runs("tuned") if run.data.tags["status"] == "summary"]
    run = f"/#/experiments/{parent.info.experiment_id}/runs/{parent.info.run_id}"
    page.goto(link.partition("/#")[0] + run + "/artifacts/pareto_front.html")
    expect(page.frame_locator("iframe").locator(".legendtext").get_by_text("knee")).to_be_visible()

    ui.send_signal(signal.SIGINT)
    finish(ui, 130)
    wait_until(lambda: not project.processes(), 60)
