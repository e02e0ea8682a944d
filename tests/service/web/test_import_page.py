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


def test_an_archive_is_downloaded_imported_and_trusted(page, service, tmp_path):
    sweep = service.finish(name="to move", kappa_a=list(range(1, 31)), problems="BEALE")
    page.goto(f"{service.url}/sweeps/{sweep['id']}")
    with page.expect_download() as download:
        page.get_by_role("link", name="all of it").click()
    download.value.save_as(tmp_path / "moved.an2c")
    page.goto(f"{service.url}/import")
    page.locator("#file").set_input_files(tmp_path / "moved.an2c")
    expect(page.locator("#count")).to_contain_text("to move: 30 runs of 30 configurations")
    expect(page.get_by_text("If it is misread")).to_be_hidden()
    page.get_by_role("button", name="Import").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("to move")
    page.wait_for_load_state()
    page.get_by_role("button", name="Trust it").click()
    expect(page.locator("#imported")).to_contain_text("An admin trusts it")

    last_row = page.locator("#ranking tbody tr").last
    page.get_by_role("button", name="Show all 30 rows").click()
    box = page.locator("#ranking .scroll").bounding_box()
    assert last_row.bounding_box()["y"] < box["y"] + box["height"]
