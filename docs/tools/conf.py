"""Sphinx's settings for the manual's site, which `make docs` builds.

The pages are plain Markdown, with no directives, so that they read well in the repository too. The
README is the front page, and its list of the manual's pages becomes the site's menu.
"""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = "an2c"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/reference/*.md"]
exclude_patterns = [".*", "an2c", "build"]

extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False
myst_dmath_allow_space = False
myst_heading_anchors = 4
highlight_language = "text"
smartquotes = False  # they would turn the -- of an option into a dash

html_theme = "furo"
html_title = "an2c"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
html_use_index = False


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    """Append a hidden table of contents to the README for each group of pages that it lists."""
    if page != root_doc:
        return
    manual = source[0].partition("\n## Manual\n")[2]
    for group in manual.split("\n### ")[1:]:
        caption = group.partition("\n")[0]
        links = re.findall(r"^\| \[(.+?)\]\((\S+)\.md\) \|", group, re.MULTILINE)
        entries = "\n".join(f"{title} <{path}>" for title, path in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def write_formula(translator: HTML5Translator, node: nodes.Element) -> None:
    """Write a formula as MathML, which a browser shows with no script and no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def copy_front_page(app: Sphinx, error: Exception | None) -> None:
    """Give the front page the name that a web server looks for."""
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    """Register the functions above."""
    app.connect("source-read", add_menu)
    app.connect("build-finished", copy_front_page)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
