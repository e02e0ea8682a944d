"""The pages in real Chromium."""

import os
import re
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import gate
from tests.support.processes import BIN, ROOT, Service, environment

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not on PATH"),
]

HTML = {"Accept": "text/html"}

PATIENCE_MS = 120_000
"""A wait ends as soon as its condition holds, so only a failure or a busy machine needs this."""

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(browser):
    """A script error, a breach of the content policy or a request to another host fails."""
    faults = []

    def note_dialog(dialog):
        faults.append(dialog.message)
        dialog.dismiss()

    def note_breach(line):
        if "Content Security Policy" in line.text:
            faults.append(line.text)

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    page = browser.new_page(http_credentials={"username": "me", "password": "token"})
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", note_dialog)
    page.on("console", note_breach)
    page.route(lambda url: "//127.0.0.1" not in url, refuse)
    yield page
    page.close()
    assert faults == []


def test_from_the_form_to_the_profile_by_keyboard_behind_a_token(page, started, tmp_path):
    fresh = started(Service(tmp_path, AN2C_TOKEN="token"))
    page.goto(fresh.url)
    expect(page.get_by_role("heading", name="No sweeps yet")).to_be_visible()
    page.get_by_role("link", name="New sweep").press("Enter")
    expect(page.locator("#count")).to_have_text("1,872 runs: 18 configurations × 104 problems")
    page.get_by_label("Problem set").press("End")
    page.keyboard.press("Tab")
    page.keyboard.type("ROSENBR beale GENHUMPS:5 WOODZ")
    expect(page.locator("#count")).to_contain_text("did you mean WOODS?")
    page.keyboard.press("Backspace")
    page.keyboard.type("S:2")
    expect(page.locator("#count")).to_contain_text("72 runs")
    page.get_by_role("button", name="Run the sweep").press("Enter")

    expect(page.locator("#state")).to_have_text("finished")
    expect(page.locator("#recommendation")).to_contain_text(fresh.client.advice(1)["sentence"])
    expect(page.locator("#ranking tbody tr")).to_have_count(18)
    expect(page.locator("#heat-map .heatmap-label")).to_have_count(18)
    traces = page.locator("#profile .scatterlayer .trace")
    drawn = traces.count()
    assert 1 < drawn < 18  # identical curves are merged
    page.locator("#profile .legend button").first.press("Enter")
    expect(traces).to_have_count(drawn - 1)
    page.locator("[name=metric]").select_option("factorisations")
    expect(page.locator("#profile .xtitle")).to_contain_text("factorisations")


def test_progress_is_live_and_a_sweep_can_be_cancelled_and_resumed(page, service):
    gate.shut(after=20)
    sweep = service.client.submit(problems=[f"SLOW:{n},0" for n in range(2, 50)], reuse=False)
    page.goto(f"{service.url}/sweeps/{sweep['id']}")
    expect(page.locator("#counts")).to_contain_text(re.compile(r"^[1-9]\d* of 48 runs"))
    expect(page.locator("#waiting")).to_contain_text("Time left")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#state")).to_have_text("cancelled")
    gate.lift()
    page.keyboard.press("Enter")  # the focus has moved to Resume
    expect(page.locator("#counts")).to_contain_text("48 of 48 runs")
    expect(page.locator("#recommendation")).to_contain_text("48 problems")


def test_failures_lead_to_a_run_and_its_convergence_plot(page, service):
    sweep = service.finish(problems=["ROSENBR", "BEALE"], max_iterations=25)
    page.goto(f"{service.url}/sweeps/{sweep['id']}")
    expect(page.locator("#failures")).to_contain_text(re.compile(r"Iteration limit\s*1"))
    page.locator("#failures").get_by_role("link", name="ROSENBR").click()
    expect(page.locator(".plot").first.locator(".point")).to_have_count(25)


def test_every_page_fits_a_phone(page, service, grid):
    page.set_viewport_size({"width": 360, "height": 740})
    run = next(service.client.iter_runs(grid))["id"]
    sweep = f"/sweeps/{grid['id']}"
    ready = {sweep: ".main-svg", f"/runs/{run}": ".main-svg", "/sweeps/999999": ".alert"}
    for path in (
        "/",
        "/new",
        "/runs",
        "/import",
        "/problems",
        f"{sweep}/head-to-head",
        f"{sweep}/paper",
        f"/runs/compare?run={run}",
        *ready,
    ):
        page.goto(service.url + path)
        expect(page.locator(ready.get(path, "section")).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path


def test_users_text_stays_text_in_pages_and_plots(page, service):
    text = "<img src=x onerror=alert(1)>'\"<b>bold</b>"
    body = f"solver;problem;status;cost\n{text};{text};solved;3\nb;{text};failed;\nb;BEALE;solved;1"
    sweep = service.http.post("/imports", params={"name": text}, content=body).json()
    page.goto(f"{service.url}/sweeps/{sweep['id']}")
    expect(page.locator("h1")).to_contain_text(text)
    expect(page.locator("#profile .legend")).to_contain_text(text)
    page.evaluate(
        "Plotly.Fx.hover(document.querySelector('.plot'), [{curveNumber: 1, pointNumber: 0}])"
    )
    expect(page.locator(".hovertext")).to_contain_text(text)
    own = [f"/sweeps/{sweep['id']}/{name}" for name in ("head-to-head", "paper")]
    for path in ("/", "/import", f"/runs?sweep={sweep['id']}", *own):
        page.goto(service.url + path)
        expect(page.locator("main")).to_contain_text(text[:30])
        expect(page.locator("main img[src=x], main b")).to_have_count(0)


def test_the_api_docs_load_without_a_cdn(page, service):
    page.goto(f"{service.url}/docs")
    expect(page.get_by_text("Submit Sweep")).to_be_visible()


FEW = "ROSENBR BEALE BOX3 HELIX BARD CUBE"


def test_the_form_starts_a_search_whose_page_shows_every_trial_and_which_can_be_cloned(
    page, service
):
    page.goto(f"{service.url}/new")
    page.get_by_label("Problem set").select_option("")
    page.locator("[name=problems]").fill(FEW)
    page.get_by_label("Search ranges").check()
    page.get_by_label("Most runs to spend").fill("5")
    expect(page.locator("#count")).to_contain_text("the search's budget: it counts runs")
    page.get_by_label("Most runs to spend").fill("600")
    page.get_by_text("Repeats and starts").click()
    page.get_by_label("Repeats", exact=True).fill("2")
    page.get_by_label("Perturbation of the start").fill("0.1")
    expect(page.locator("#count")).to_have_text("Up to 600 runs on 6 problems × 2 repeats")
    page.get_by_role("button", name="Run the sweep").click()

    expect(page.locator("#recommendation")).to_contain_text("never saw")
    first = service.client.latest(1)[0]["id"]
    trials = service.client.get(f"/sweeps/{first}/trials")["items"]
    for plot in ("#progress", "#pair"):
        expect(page.locator(f"{plot} .point")).to_have_count(len(trials))
    expect(page.locator("#effects .point")).to_have_count(2 * len(trials))
    expect(page.locator("#parallel .js-line")).to_have_count(len(trials))
    expect(page.locator("#importance progress")).to_have_count(2)

    page.get_by_role("link", name="Clone").click()
    expect(page.locator("#count")).to_contain_text("Up to 600 runs")
    page.get_by_role("button", name="Run the sweep").click()
    expect(page.locator("#state")).to_have_text("finished")
    requests = [service.client.get(f"/sweeps/{k}/sweep.json") for k in (first, first + 1)]
    assert requests[1] == requests[0] | {"name": f"{requests[0]['name']}, copy"}


def test_the_form_takes_conditions_and_gives_them_back_to_a_clone(page, service):
    page.goto(f"{service.url}/new")
    page.get_by_label("Problem set").select_option("")
    page.locator("[name=problems]").fill("BEALE")
    page.locator("[data-parameter=kappa_C]").fill("10, 100")
    page.locator("[data-parameter=kappa_a]").fill("1, 2, 3 when kappa_C=10")
    page.get_by_text("Forbidden combinations").click()
    page.locator("[name=forbidden]").fill("kappa_C=10 kappa_a=2,4")
    expect(page.locator("#count")).to_contain_text("3 configurations")
    page.get_by_role("button", name="Run the sweep").click()
    expect(page.locator("#ranking tbody tr")).to_have_count(3)
    page.get_by_role("link", name="Clone").click()
    expect(page.locator("[data-parameter=kappa_a]")).to_have_value("1, 2, 3 when kappa_C=10")
    expect(page.locator("[name=forbidden]")).to_have_value("kappa_C=10 kappa_a=2,4")


def test_a_sweeps_page_runs_the_missing_steps_to_its_winner(page, service):
    grids = [{}, {"parameters": {"sigma_0": 0.001, "gamma_1": 0.05}}]
    sweep = service.finish(grids=grids, problems=FEW)
    page.goto(f"{service.url}/sweeps/{sweep['id']}?by=mean")
    expect(page.locator("#ablation tbody")).to_contain_text("not run")
    page.get_by_role("button", name="Run the missing steps").click()
    expect(page.locator("#ablation .point")).to_have_count(3)
    finding = service.client.ablation(sweep, by="mean")["sentence"]
    expect(page.locator("#ablation-finding")).to_have_text(finding)


def test_controls_stay_in_the_address_and_columns_sort(page, service):
    parameters = {"kappa_a": [5, 100, 20], "gamma_2": [4, 10], "sigma_0": [1, 2]}
    sweep = service.finish(problems=FEW, parameters=parameters)
    page.goto(f"{service.url}/sweeps/{sweep['id']}")
    page.get_by_role("button", name="kappa_a", exact=True).press("Enter")
    column = page.locator("#ranking th").all_inner_texts().index("kappa_a") + 1
    cells = page.locator(f"#ranking td:nth-child({column})")
    expect(cells).to_have_text(["5"] * 4 + ["20"] * 4 + ["100"] * 4)
    page.get_by_label("Across").select_option("sigma_0")
    page.get_by_label("Tolerance").select_option("0.01")
    page.get_by_text("More ways").click()
    page.get_by_label("Only these problems").fill("B* cube")
    page.keyboard.press("Enter")
    expect(page.locator("#recommendation")).to_contain_text("4 problems")
    expect(cells.first).to_have_text("5")
    page.reload()
    advice = service.client.advice(sweep, tolerance=0.01, problem=["B*", "CUBE"])
    expect(page.locator("#recommendation")).to_contain_text(advice["sentence"])
    expect(page.locator("#heat-map .xtitle")).to_have_text("sigma_0")
    expect(page.get_by_label("Tolerance")).to_have_value("0.01")
    expect(page.locator("#profile .legend")).to_contain_text("(defaults)")


def test_a_bar_of_a_head_to_head_leads_to_runs_whose_curves_overlay(page, service):
    sweep = service.finish(variant=["AN2CER", "AN2CX", "TR2M"], problems=FEW)
    page.goto(f"{service.url}/sweeps/{sweep['id']}/head-to-head?first=AN2CX")
    page.locator("[name=second]").select_option("AN2CER")
    page.get_by_role("button", name="Compare").click()
    expect(page.locator(".verdict")).to_contain_text("B is AN2CER")
    page.locator("#log-ratios .point").first.click(force=True)
    lines = page.locator(".plot").first.locator(".js-line")
    expect(lines).to_have_count(2)
    page.get_by_label("TR2M").check()
    expect(lines).to_have_count(3)


def test_a_sweep_is_renamed_retried_compared_and_deleted(page, service):
    first = service.finish(problems=FEW, max_iterations=15)["id"]
    page.goto(f"{service.url}/sweeps/{first}")
    page.get_by_role("button", name="Rename").press("Enter")
    page.get_by_label("New name").fill("a <b>new</b> name")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_contain_text("a <b>new</b> name")
    page.get_by_role("button", name="Run failures again").click()
    page.get_by_role("button", name="Start").click()
    expect(page.locator("#failures")).to_contain_text("No run has failed.")
    expect(page.locator("#counts")).to_contain_text("6 of 6 runs")

    page.goto(service.url)
    for k in (first, first + 1):
        page.get_by_label(f"Compare sweep {k}", exact=True).check()
    page.get_by_role("button", name="Compare the ticked").click()
    expect(page.locator("#results")).to_contain_text("the iteration limit is 15")
    page.get_by_label("Even if their limits differ").check()
    expect(page.locator("#ranking tbody tr")).to_have_count(2)

    page.get_by_role("button", name="Delete").press("Enter")
    page.keyboard.press("Enter")  # the focus starts on the way back
    assert service.client.sweep(first)
    page.get_by_role("button", name="Delete").click()
    page.get_by_role("button", name="Delete for good").click()
    expect(page.locator("h1")).to_have_text("Sweeps")
    assert service.http.get(f"/sweeps/{first}").status_code == 404


def test_a_file_is_previewed_imported_and_dressed_for_a_paper(page, service):
    before = service.client.latest(1)
    page.goto(f"{service.url}/import")
    page.locator("#file").set_input_files(ROOT / "tests/data/imports/wide.csv")
    expect(page.locator("#count")).to_have_text("9 runs of 3 solvers on 3 problems")
    expect(page.locator("#preview")).to_contain_text("ROSENBR")
    assert service.client.latest(1) == before
    page.get_by_role("button", name="Import").click()
    page.get_by_role("link", name="for a paper").click()
    page.wait_for_url("**/paper?*")
    page.get_by_label("Name for bfgs").fill("Quasi-Newton")
    page.get_by_label("Style").select_option("bw")
    page.get_by_role("button", name="Update").click()
    expect(page.locator("#table")).to_contain_text("Quasi-Newton")
    source = page.request.get(
        service.url + page.get_by_role("link", name="PGFPlots").get_attribute("href")
    )
    assert r"mark options={solid, thin}}\addlegendentry{Quasi-Newton}" in source.text()


def test_the_form_marks_the_field_at_fault(page, service):
    page.goto(f"{service.url}/new")
    kappa_a = page.locator("[data-parameter=kappa_a]")
    kappa_a.fill("1..100")
    expect(page.locator("#count")).to_have_text("kappa_a: a range needs “Search ranges”.")
    expect(kappa_a).to_have_attribute("aria-invalid", "true")
    kappa_a.fill("10")
    page.get_by_text("Stopping and limits").click()
    page.get_by_label("Seconds for a run").fill("-1")
    expect(page.locator("#count")).to_contain_text("the time limit: ")
    expect(page.get_by_label("Seconds for a run")).to_have_attribute("aria-invalid", "true")
    expect(kappa_a).to_have_attribute("aria-invalid", "false")


def test_the_papers_grid_becomes_ranges_for_a_search_and_comes_back(page, service):
    page.goto(f"{service.url}/new")
    kappa_C = page.locator("[data-parameter=kappa_C]")
    grid = kappa_C.input_value()
    page.get_by_label("Search ranges").check()
    expect(kappa_C).to_have_value("10..1e8")
    page.get_by_label("Try a grid").check()
    expect(kappa_C).to_have_value(grid)


def test_the_advice_is_copied_as_python(page, service, grid):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(f"{service.url}/sweeps/{grid['id']}")
    page.get_by_role("button", name="Copy").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    advice = service.client.get(f"/sweeps/{grid['id']}/advice")
    assert page.evaluate("navigator.clipboard.readText()") == advice["python"]


def test_a_stall_comes_and_goes_on_an_open_page(page, started, tmp_path, postgres):
    service = started(Service(tmp_path, "--workers", 1, db=postgres.new_database()))
    gate.shut(after=2)
    sweep = service.client.submit(problems=[f"SLOW:{n},0" for n in range(2, 8)])
    page.goto(f"{service.url}/sweeps/{sweep['id']}")
    expect(page.locator("#state")).to_have_text("running")
    postgres.crash()
    try:
        expect(page.locator("#troubles")).to_contain_text("The service is stalled.")
        expect(page.locator("#trouble")).to_contain_text("may be out of date")
        assert service.client.health()["status"] == "stalled"
        assert "The service is stalled." in service.http.get(service.url, headers=HTML).text
        command = [BIN / "an2c", "status", "--url", service.url]
        status = subprocess.run(command, env=environment(), capture_output=True, text=True)
        assert re.match(r"The service is stalled.\nSince .*: the d", status.stdout)
    finally:
        postgres.start()
    gate.lift()
    expect(page.locator("#state")).to_have_text("finished")
    expect(page.locator("#troubles")).to_be_empty()
    expect(page.locator("#trouble")).not_to_contain_text("out of date")
