"""Small files that would unpack to something huge or slow, and large ones that are honest."""

import io
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from an2c.service.errors import Invalid
from an2c.service.importing.reading import read_import
from an2c.service.schemas.imports import ImportQuery
from an2c.service.settings import Settings

SCHEMAS = "http://schemas.openxmlformats.org"
MAIN = f'xmlns="{SCHEMAS}/spreadsheetml/2006/main"'
RELATIONS = f"{SCHEMAS}/officeDocument/2006/relationships"
TYPES = "application/vnd.openxmlformats-officedocument.spreadsheetml"


def row(*texts, more=""):
    cells = "".join(f'<c t="inlineStr"><is><t>{text}</t></is></c>' for text in texts)
    return f"<row>{cells}{more}</row>"


def workbook(rows, strings="", sheets=1, prologue=""):
    """Returns a workbook with a header above `rows`. All its sheets name the same part."""
    listed = "".join(f'<sheet name="s{k}" sheetId="{k + 1}" r:id="r"/>' for k in range(sheets))
    parts = {
        "[Content_Types].xml": f"""<Types xmlns="{SCHEMAS}/package/2006/content-types">
            <Override PartName="/xl/workbook.xml" ContentType="{TYPES}.sheet.main+xml"/>
            <Override PartName="/xl/strings.xml" ContentType="{TYPES}.sharedStrings+xml"/>
            </Types>""",
        "xl/workbook.xml": f"""<workbook {MAIN} xmlns:r="{RELATIONS}">
            <sheets>{listed}</sheets></workbook>""",
        "xl/_rels/workbook.xml.rels": f"""<Relationships
            xmlns="{SCHEMAS}/package/2006/relationships">
            <Relationship Id="r" Type="{RELATIONS}/worksheet" Target="sheet.xml"/>
            </Relationships>""",
        "xl/strings.xml": f"<sst {MAIN}>{strings}</sst>",
        "xl/sheet.xml": f"""{prologue}<worksheet {MAIN}>
            <sheetData>{row("solver", "problem", "cost")}{rows}</sheetData></worksheet>""",
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    return file.getvalue()


def numbered(template, count):
    """Returns rows or strings that differ, and so do not shrink to nearly nothing."""
    return "".join(template.format(k) for k in range(2, count + 2))


def repeated(value, count):
    return pa.DictionaryArray.from_arrays(pa.repeat(pa.scalar(0, pa.int8()), count), [value])


def parquet(count, more, store_schema=False):
    columns = {"problem": repeated("BEALE", count), "cost": pa.repeat(7, count), **more}
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, compression="zstd", store_schema=store_schema)
    return file.getvalue()


def long_cells(store_schema=False):
    return parquet(100_000, {"solver": repeated("a" * 30_000, 100_000)}, store_schema)


def aliases():
    levels = [f"l{k}: &l{k} [{', '.join([f'*l{k - 1}'] * 10)}]" for k in range(1, 10)]
    return "\n".join(["---", "l0: &l0 [a]", *levels, "algname: *l9", "---", "BEALE c 1"]).encode()


def long_lists():
    values = repeated("a" * 1_000_000, 1000)
    return parquet(1, {"history": pa.ListArray.from_arrays([0, 1000], values)})


SHARED_CELL = '<row><c t="s"><v>0</v></c><c><v>{}</v></c></row>'
BOMBS = {
    "a long cell in Parquet": (long_cells, "bytes of text"),
    "the same as a dictionary": (lambda: long_cells(store_schema=True), "bytes of text"),
    "long lists": (long_lists, "more memory"),
    "many rows in Parquet": (lambda: parquet(2_500_000, {}), "rows"),
    "wide Parquet": (
        lambda: parquet(100_000, dict.fromkeys(map(str, range(200)), pa.nulls(100_000))),
        "columns make over",
    ),
    "column XFD": (lambda: workbook('<row><c r="XFD1"/></row>' * 200_000), "too large"),
    "column XFD, numbered": (
        lambda: workbook(numbered('<row><c r="XFD{}"/></row>', 20_000)),
        "too wide",
    ),
    "many rows": (lambda: workbook("<row/>" * 2_500_000), "too large"),
    "a far row": (lambda: workbook('<row r="2000000000"/>'), "rows"),
    "a long row": (lambda: workbook(f"<row>{'<c/>' * 400_000}</row>"), "too many cells"),
    "unused strings": (lambda: workbook("", numbered("<si><t>{}</t></si>", 60_000)), "strings"),
    "a long shared string": (
        lambda: workbook(numbered(SHARED_CELL, 3000), f"<si><t>{'a' * 30_000}</t></si>"),
        "bytes of text",
    ),
    "many sheets": (lambda: workbook("", sheets=2000), "over 1,000 sheets"),
    "sheets that share rows": (
        lambda: workbook(numbered(row("a", "BEALE", "{}"), 1000), sheets=900),
        "share the same rows",
    ),
    "entities": (lambda: workbook("", prologue='<!DOCTYPE w [<!ENTITY a "b">]>'), "entities"),
    "aliases": (aliases, "aliases"),
    "a long header": (lambda: b"---\nsubset: [" + b"a," * 10**6 + b"]\n---\n", "too long"),
    "many lines for perprof": (lambda: b"A c 1\n" * 1_200_000, "rows"),
    "one long number": (lambda: b"BEALE c " + b"1" * 10**6 + b"x", "must be a number"),
    "one long header": (lambda: b"problem" + b",a" * 3_000_000, "columns"),
    "one long line": (lambda: b"problem,a\nBEALE" + b",1" * 3_000_000, "more cells"),
    "one long cell": (lambda: b"problem,a\nBEALE," + b"1" * 7_000_000, "field limit"),
    "many lines": (lambda: b"problem,a\n" + b"A,1\n" * 1_200_000, "rows"),
    "many blank lines": (lambda: b"problem,a\n" + b",\n" * 3_000_000, "rows"),
    "short lines under a wide header": (
        lambda: b"problem" + b",a" * 10_000 + b"\nA" * 100_000,
        "columns make over",
    ),
}


def read(body, **settings):
    return read_import(body, ImportQuery(), Settings(**settings), {}, None)


@pytest.mark.slow
@pytest.mark.parametrize(("make", "complaint"), BOMBS.values(), ids=list(BOMBS))
def test_a_file_that_unpacks_to_too_much_is_refused(make, complaint):
    with pytest.raises(Invalid, match=complaint):
        read(make())


@pytest.mark.parametrize("route", ["/imports", "/imports/preview"])
def test_the_service_outlives_a_file_that_asks_for_gigabytes(service, route):
    assert service.http.post(route, content=long_lists()).status_code == 422
    assert service.http.get("/health").status_code == 200


def test_a_workbooks_rows_are_counted_before_they_are_parsed():
    with pytest.raises(Invalid, match="over 10 rows"):
        read(workbook(row("a", "BEALE", 7) * 200 + "<never closed"), max_runs=10)


def test_a_formatted_cell_far_to_the_right_does_no_harm():
    rows = numbered(row("s{0}", "BEALE", 7, more='<c r="XFD{0}" s="0"/>'), 100)
    assert len(read(workbook(rows)).runs) == 100


def test_a_value_far_to_the_right_is_not_dropped_in_silence():
    with pytest.raises(Invalid, match="line 2 has more cells than the header"):
        read(workbook(row("a", "BEALE", 7, more='<c r="XFD2"><v>1</v></c>')))


def test_a_column_of_lists_is_left_unread():
    imported = read(parquet(1, {"x": pa.array([[1.0, 2.0]])}))
    assert imported.notes == ["Columns that were not read: x."]


def test_a_parquet_file_of_many_batches_is_read_whole():
    solvers = pa.array([f"s{k}" for k in range(5000)], pa.string_view())
    assert len(read(parquet(5000, {"solver": solvers}, store_schema=True)).runs) == 5000
