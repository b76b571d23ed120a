import io
from pathlib import Path

import openpyxl
import pytest

from lcglm_core.core.sources import Source
from lcglm_core.io.assembly import build_study


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).resolve().parents[3] / "assets" / "examples"


def _source(role, content, **options):
    return Source(role, f"{role}.csv", content.encode() if isinstance(content, str) else content, options)


@pytest.fixture(scope="session")
def source():
    """A source from text or bytes, named after its role."""
    return _source


@pytest.fixture(scope="session")
def study():
    """A study from the text of its files, by role. A file may be `(text, options)`, or a `Source`."""

    def build(**files):
        sources = []
        for role, file in files.items():
            content, options = file if isinstance(file, tuple) else (file, {})
            sources.append(file if isinstance(file, Source) else _source(role, content, **options))
        return build_study(sources)

    return build


@pytest.fixture(scope="session")
def said():
    """A study's or a reading's findings of one level, as one text."""
    return lambda of, level: " ".join(finding.message for finding in of.findings if finding.level == level)


@pytest.fixture(scope="session")
def workbook():
    """The bytes of an Excel file with these rows on each sheet."""

    def write(**sheets):
        book, buffer = openpyxl.Workbook(), io.BytesIO()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(buffer)
        return buffer.getvalue()

    return write
