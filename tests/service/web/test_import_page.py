"""The page that imports a file, in real Chromium."""

from playwright.sync_api import expect

from tests.service.web import test_browser

pytestmark = test_browser.pytestmark
browser = test_browser.browser
page = test_browser.page

TABLE = "Aufgabe;<b>Wer</b>;Dauer\nBEALE;a;250\nCUBE;a;9999"


def test_a_file_with_no_known_heading_is_mapped_and_imported(page, service, tmp_path):
    (tmp_path / "foreign.csv").write_text(TABLE)
    page.goto(f"{service.url}/import")
    page.locator("#file").set_input_files(tmp_path / "foreign.csv")
    expect(page.locator("#count")).to_contain_text("no header")
    page.get_by_label("Aufgabe").select_option("problem")
    page.get_by_label("<b>Wer</b>").select_option("solver")
    page.get_by_label("Dauer").select_option("milliseconds")
    expect(page.locator("#count")).to_have_text("2 runs of 1 solver on 2 problems")
    page.get_by_text("If it is misread").click()
    page.get_by_label("A cost that stands for a failure").fill("9999")
    page.keyboard.press("Tab")
    expect(page.locator("#preview")).to_contain_text("failed")
    page.get_by_role("button", name="Import").click()
    page.wait_for_url("**/sweeps/*")
    runs = service.client.iter_runs(service.client.latest(1)[0])
    assert [(run["status"], run["seconds"]) for run in runs] == [("solved", 0.25), ("failed", None)]
