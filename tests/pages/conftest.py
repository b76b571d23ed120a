"""Running pages without a browser."""

import base64
import json
from pathlib import Path

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from pages.components.shared import state

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def data_folder(tmp_path, monkeypatch):
    """Where work would be kept, in place of the user's own folder."""
    monkeypatch.setenv("LCGLM_DATA_DIR", str(tmp_path / "kept"))
    monkeypatch.delenv("LCGLM_AUTOSAVE", raising=False)
    return tmp_path / "kept"


@pytest.fixture
def open_page(caplog):
    """`open_page("OD matrix", study, key=value)` runs a page with that session state and gives its AppTest.

    The pages catch their own faults and log them, so a fault logged during the test fails it.
    """

    def run(name, study=None, **session):
        app = AppTest.from_file(ROOT / "app.py", default_timeout=120)
        for key, value in (session | {state.STUDY: study}).items():
            app.session_state[key] = value
        if name != "Start":
            (script,) = ROOT.glob(f"pages/?_{name.replace(' ', '_')}.py")
            app.switch_page(f"pages/{script.name}")
        assert not app.run().exception
        return app

    yield run
    faults = [
        record.exc_text or record.message for record in caplog.get_records("call") if record.name == "lcglm"
    ]
    assert not faults, faults[0]


def _decoded(value):
    if "bdata" not in value:
        return value
    array = np.frombuffer(base64.b64decode(value["bdata"]), value["dtype"])
    return array.reshape([int(size) for size in value.get("shape", "-1").split(",")])


@pytest.fixture(scope="session")
def drawn():
    """`drawn(app, key)` is that plotly figure (`["data"]`, with arrays) or that deck (`["layers"]`)."""

    def figure(app, key):
        proto = app.get_by_key(key).proto
        return json.loads(getattr(proto, "spec", None) or proto.json, object_hook=_decoded)

    return figure


@pytest.fixture(scope="session")
def words():
    """`words(app)` is all the Markdown that the page shows."""
    kinds = "title", "header", "subheader", "markdown", "caption", "error", "warning", "info", "success"
    return lambda app: "\n".join(element.value for kind in kinds for element in getattr(app, kind))
