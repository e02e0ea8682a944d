"""`python -m docs.tools` rewrites the pages in docs/reference."""

from docs.tools.reference import pages

for path, text in pages().items():
    path.write_text(text, encoding="utf-8")
