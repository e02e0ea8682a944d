"""The reference pages agree with the code, and the site builds, works offline and checks links."""

import subprocess
import sys

import pytest

from docs.tools import reference
from docs.tools.markup import prose, table
from tests.service.web import test_browser
from tests.support.processes import ROOT, environment

browser = test_browser.browser
_, needs_chromium = test_browser.pytestmark


def build(source, site):
    options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs" / "tools"]
    command = [sys.executable, "-m", "sphinx", *options, source, site]
    return subprocess.run(command, env=environment(), capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    ended = build(ROOT, folder)
    assert ended.returncode == 0, ended.stderr
    return folder


def test_the_reference_is_what_the_code_says():
    pages = reference.pages()
    assert set(reference.FOLDER.iterdir()) == set(pages)
    for path, text in pages.items():
        assert path.read_text() == text, f"run make reference, since {path.name} is out of date"


def test_text_from_the_code_is_not_read_as_markup():
    assert prose("DIX* or `a*b`,\n  <n>") == r"DIX\* or `a*b`, \<n>"
    assert table(["H"], [["|diag H|"]]).endswith(r"| \|diag H\| |")


@pytest.mark.slow
@needs_chromium
def test_the_site_has_search_and_formulas_without_a_network(site, browser):
    page = browser.new_page(offline=True)
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((site / "index.html").as_uri())
    page.get_by_placeholder("Search").fill("webhook")
    page.keyboard.press("Enter")
    page.locator("#search-results").get_by_role("link", name="Watching the work").first.wait_for()
    page.goto((site / "docs" / "success.html").as_uri())
    assert page.locator("math").first.bounding_box()["height"] > 0
    assert "$$" not in page.locator("article").inner_text()
    assert all(url.startswith("file:") for url in asked)


@pytest.mark.slow
@pytest.mark.parametrize("link", ["docs/gone.md", "docs/there.md#gone"])
def test_a_broken_link_fails_the_build(link, tmp_path):
    source = tmp_path / "source"
    (source / "docs").mkdir(parents=True)
    (source / "docs" / "there.md").write_text("# There\n")
    manual = "## Manual\n\n### All\n\n| page |\n|---|\n| [There](docs/there.md) |\n"
    (source / "README.md").write_text(f"# Front\n\n[Link]({link})\n\n{manual}")
    ended = build(source, tmp_path / "site")
    assert ended.returncode != 0
    assert "gone" in ended.stderr
