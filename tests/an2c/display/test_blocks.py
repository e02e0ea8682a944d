"""Blocks as text and as HTML."""

from an2c.display.blocks import Table, Verbatim, as_html, as_text, left, right


def test_numbers_are_rounded_and_aligned_right_and_none_is_blank():
    table = Table([left("name"), right("value")], [["a", 1 / 3], ["b", 2], ["c", None]])
    rows = [line.rstrip() for line in as_text([table]).splitlines()[2:]]
    assert rows == ["a      0.333333", "b             2", "c"]


def test_text_is_never_read_as_rich_markup():
    text = as_text(["[bold]x[/oops]", Table([left("name")], [["[red]y"]])])
    assert "[bold]x[/oops]" in text
    assert "[red]y" in text


def test_text_is_never_read_as_html():
    page = as_html(["<b>", Verbatim("a\n<i>"), Table([right("<u>")], [["<s>"]])])
    assert "<p>&lt;b&gt;</p>" in page
    assert "<pre>a\n&lt;i&gt;</pre>" in page
    assert '<th style="text-align:right">&lt;u&gt;</th>' in page
    assert '<td style="text-align:right">&lt;s&gt;</td>' in page
