"""Write reference.md from the docstrings. Run it as `python docs/make_reference.py`."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import lcglm_core
from lcglm_core import glm
from lcglm_core.core.messages import Finding
from lcglm_core.core.results import Flows, Period, Ranges
from lcglm_core.matrix.result import MatrixResult
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.network.result import NetworkResult
from lcglm_core.validation.criteria import Check, Section
from lcglm_core.validation.review import Review

PAGE = Path(__file__).with_name("reference.md")
HEAD = """# Python reference

<!-- Written by make_reference.py. Change the docstrings, and run it again. -->

These names [stay stable](architecture.md#what-stays-stable). [The study file](study-file.md#python) has
examples and the settings, and [exports](exports.md#tables) the tables' columns. A `progress` argument is a
function that is told the share of the work that is done, and what is being done. `Floats` is an array."""
RETURNED = (
    MatrixResult,
    NetworkResult,
    ForecastResult,
    Flows,
    Ranges,
    Period,
    Finding,
    Review,
    Section,
    Check,
)
INTERNAL = {NetworkResult: {"method", "system", "equilibrium", "seen_as"}}
"""Members that serve the dashboard, and whose types may change."""


def definition(thing: Any) -> Any:
    """Read from the source, since the annotations of live objects print differently in each Python."""
    return ast.parse(inspect.getsource(thing)).body[0]


def annotation(node: ast.expr | None) -> str:
    node = node or ast.Constant(None)
    return str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)


def signature(node: ast.FunctionDef) -> str:
    arguments = node.args
    arguments.args = [each for each in arguments.args if each.arg != "self"]
    for each in filter(None, (*arguments.args, *arguments.kwonlyargs, arguments.vararg, arguments.kwarg)):
        each.annotation = None
    return f"{node.name}({ast.unparse(arguments)}) → {annotation(node.returns)}"


def prose(docstring: str) -> str:
    """As Markdown: examples are fenced, and parameters become a list."""
    paragraphs = []
    for paragraph in docstring.split("\n\n"):
        if paragraph.startswith(">>>"):
            paragraph = f"```pycon\n{paragraph}\n```"
        elif paragraph.startswith("Parameters\n---"):
            paragraph = re.sub(r"^(\S.*?) : ", r"- `\1`: ", paragraph.split("\n", 2)[2], flags=re.M)
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def members(owner: type) -> Iterator[tuple[str, str]]:
    """Each public field, property and method with its docstring, but for overrides that have none."""
    for node, after in pairwise([*definition(owner).body, None]):
        if isinstance(node, ast.FunctionDef):
            name, about = node.name, ast.get_docstring(node) or ""
            is_property = any("property" in ast.unparse(each) for each in node.decorator_list)
            shown = f"{name}: {annotation(node.returns)}" if is_property else signature(node)
        elif isinstance(node, ast.AnnAssign):
            name = ast.unparse(node.target)
            about = inspect.cleandoc(ast.literal_eval(after.value)) if isinstance(after, ast.Expr) else ""
            shown = f"{name}: {annotation(node.annotation)}"
        else:
            continue
        inherited = any(hasattr(base, name) for base in owner.__bases__)
        if not (name.startswith("_") or name in INTERNAL.get(owner, ()) or (inherited and not about)):
            yield shown, " ".join(about.split()).replace("|", r"\|")


def entry(thing: Any, prefix: str = "") -> Iterator[str]:
    node = definition(thing)
    yield f"### {prefix}{thing.__name__}"
    if isinstance(node, ast.FunctionDef):
        yield textwrap.fill(signature(node), 120, initial_indent=" " * 4, subsequent_indent=" " * 8)
    yield prose(ast.get_docstring(node) or "")
    if isinstance(node, ast.ClassDef):
        for base in thing.__bases__:
            if issubclass(base, lcglm_core.Result | Exception):
                yield f"It is a kind of `{base.__name__}`."
        rows = ["| `{}` | {} |".format(shown.replace("|", r"\|"), about) for shown, about in members(thing)]
        if rows:
            yield "\n".join(["| Member | Is |", "|---|---|", *rows])


def reference() -> str:
    def exported(package: Any) -> list[Any]:
        return sorted((getattr(package, name) for name in package.__all__), key=inspect.isclass)

    parts = [HEAD]
    for title, about, things, prefix in (
        ("lcglm_core", lcglm_core.__doc__, exported(lcglm_core), ""),
        ("What they return", "Use these as they come; the modules that define them may move.", RETURNED, ""),
        ("lcglm_core.glm", glm.__doc__, exported(glm), "glm."),
    ):
        parts += [f"## {title}", about or "", *(part for thing in things for part in entry(thing, prefix))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
