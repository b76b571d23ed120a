"""Files beyond the limits are refused before they take the memory."""

import io
import struct
import tracemalloc
import zipfile

import pytest

from lcglm_core import InputError, make_study
from lcglm_core.io import limits
from lcglm_core.io.reading import read
from lcglm_core.io.study_file import open_study

SPACE = "urn:oasis:names:tc:opendocument:xmlns"


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def open_document(rows, columns, last):
    def cell(text):
        return f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'

    table = "".join(
        f"<table:table-row>{''.join(map(cell, row.split()))}</table:table-row>"
        for row in ("zone origins destinations", "A 5 5")
    )
    gap = f'<table:table-cell table:number-columns-repeated="{columns}"/>'
    table += f'<table:table-row table:number-rows-repeated="{rows}">{gap}</table:table-row>'
    table += f"<table:table-row>{gap}{cell(last) * bool(last)}</table:table-row>"
    spaces = " ".join(f'xmlns:{name}="{SPACE}:{name}:1.0"' for name in ("office", "table", "text"))
    body = f'<office:spreadsheet><table:table table:name="a">{table}</table:table></office:spreadsheet>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body>{body}</office:body>"
            "</office:document-content>",
        }
    )


@pytest.mark.parametrize("columns", [20, 16_000])
def test_a_stray_far_cell_is_refused_but_an_empty_reach_is_not(source, columns):
    with pytest.raises(InputError, match=f"row 1,000,003 and column {columns + 1:,}"):
        read(source("margins", open_document(1_000_000, columns, "x")))
    assert read(source("margins", open_document(1_000_000, columns, ""))).value["origins"].tolist() == [5]


def test_a_stray_far_cell_in_a_binary_workbook_is_refused(source):
    records = b"\x00\x04" + struct.pack("<I", 999_999) + b"\x02\x0c" + struct.pack("<III", 99, 0, 0)
    with pytest.raises(InputError, match="row 1,000,000 and column 100"):
        read(source("margins", zipped({"xl/worksheets/sheet1.bin": records})))


@pytest.mark.parametrize("corner", ["", "zone", "from/to"])
def test_a_square_of_too_many_zones_is_refused_without_a_copy(source, corner, tmp_path):
    n = limits.MOST_ZONES + 1
    header = ",".join([corner, *map(str, range(1, n + 1))])
    given = source("seed", header.encode() + (b"\n1" + b"," * n) * n)
    tracemalloc.start()
    with pytest.raises(InputError, match="10,001 zones, and the limit is 10,000"):
        read(given)
    (tmp_path / "od.csv").write_bytes(given.content)
    with pytest.raises(InputError, match="10,001 zones"):
        make_study(margins=tmp_path / "od.csv")
    (tmp_path / "od.csv").unlink()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(given.content) / 2


def test_format_1_keeps_its_higher_limit_on_counts(monkeypatch, said):
    monkeypatch.setattr(limits, "MOST_COUNTS", 1)
    files = {"l.csv": b"from,to\n1,2\n2,1\n", "c.csv": b"link,count\n1-2,5\n2-1,5\n"}
    document = b'[data]\nlinks = "l.csv"\ncounts = "c.csv"'
    with pytest.raises(InputError, match="2 counts in one period, and the limit is 1"):
        open_study("s.toml", document, files)
    assert "more memory" in said(open_study("s.toml", b"format = 1\n" + document, files), "warning")
