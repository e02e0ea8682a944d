"""One person's day on a shared service, in real Chromium."""

from playwright.sync_api import expect

from an2c import Client
from tests.service.web import test_browser
from tests.support.processes import Service

pytestmark = test_browser.pytestmark
browser = test_browser.browser
page = test_browser.page

RIVALS = "solver,problem,status,cost\nquick,BEALE,solved,1\nslow,BEALE,solved,9\n"


def arrive(page, heading):
    """Waits for a page and for its scripts, before which its buttons do nothing."""
    expect(page.get_by_role("heading", level=1)).to_contain_text(heading)
    page.wait_for_load_state()


def sign_in(page, token):
    arrive(page, "Sign in")
    page.get_by_label("Token").fill(token)
    page.get_by_label("Token").press("Enter")


def test_from_a_new_token_to_its_revoking(page, started, tmp_path):
    service = started(Service(tmp_path, "--workers", 0, AN2C_TOKEN="the-operators"))
    admins = service.client.create_token("root", "admin")["token"]
    page.goto(f"{service.url}/tokens")
    sign_in(page, admins)
    arrive(page, "Tokens")
    page.get_by_label("Name").fill("ada")
    page.get_by_role("button", name="Make a token").click()
    expect(page.get_by_role("link", name="ada")).to_be_visible()
    adas = page.locator("#token").inner_text()
    page.get_by_role("button", name="Revoke the token of root").click()
    page.get_by_role("button", name="Back").click()
    page.get_by_role("button", name="Sign out").click()

    (tmp_path / "rivals.csv").write_text(RIVALS)
    with Client(service.url, adas) as client:
        client.import_results(tmp_path / "rivals.csv")
    sign_in(page, adas)
    page.get_by_role("link", name="rivals").click()
    arrive(page, "rivals")
    page.get_by_role("button", name="Tags and notes").click()
    page.get_by_label("Tags, with commas").fill("paper, a&b")
    page.get_by_role("button", name="Save", exact=True).click()
    page.get_by_role("link", name="a&b").click()
    expect(page.get_by_label("Tag", exact=True)).to_have_value("a&b")

    service.client.import_results(tmp_path / "rivals.csv")
    page.goto(f"{service.url}/?patience=0")  # so the script must fetch the new one's best result
    expect(page.locator("#best-2")).to_contain_text("quick")

    service.client.revoke_token("ada")
    expect(page.get_by_text("Your session has ended.")).to_be_visible()


def test_the_watching_pages_say_when_the_service_hangs(page, started, tmp_path):
    service = started(Service(tmp_path, "--workers", 0))
    sweep = service.client.submit(problems="BEALE")
    page.add_init_script(
        "{ const timeout = AbortSignal.timeout; "
        "AbortSignal.timeout = () => timeout.call(AbortSignal, 50); }"
    )
    page.route("**/now", lambda route: None)  # which is never answered
    for path in ("/activity", f"/sweeps/{sweep['id']}"):
        page.goto(service.url + path)
        expect(page.get_by_text("may be out of date")).to_be_visible()
