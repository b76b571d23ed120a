"""The templates, and the pieces of HTML that the report and the dashboard share. All text is escaped."""

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from lcglm_core.core.messages import counted
from lcglm_core.core.text import number
from lcglm_core.report.doubts import in_words


def _cells(frame: pd.DataFrame) -> list[tuple[str, ...]]:
    """Rows of text. A column of numbers has one decimal if any has a fraction; differences are signed."""
    columns = []
    for heading, column in frame.items():
        if column.dtype.kind in "if":
            form = ",.0f" if (column.dropna() % 1 == 0).all() else ",.1f"
            sign = "+" * str(heading).startswith(("Difference", "Surprise"))
            words = ["–" if pd.isna(x) else format(x + 0, sign * bool(x) + form) for x in column]
            columns.append([word.replace("-", "−") for word in words])
        else:
            columns.append(["–" if cell is None or cell != cell else str(cell) for cell in column])
    return list(zip(*columns, strict=True))


TEMPLATES = Environment(
    loader=PackageLoader("lcglm_core.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(cells=_cells, number=number, counted=counted, in_words=in_words, frame=pd.DataFrame)


def part(macro: str, *arguments: object) -> str:
    """One of the macros in parts.html. It needs `style()` on the same page."""
    return str(getattr(TEMPLATES.get_template("parts.html").module, macro)(*arguments))


def style() -> str:
    return f"<style>{TEMPLATES.get_template('parts.css').render()}</style>"
