"""Whose work is kept on disk, and where. A host's users are kept apart, or not kept at all."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

import platformdirs
import streamlit as st

from pages.components.shared.shelf import Shelf

Mode = Literal["off", "local", "hosted"]
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_PROXY_HEADERS = ("forwarded", "x-forwarded", "x-real-ip", "via")


def mode() -> Mode:
    """Work is kept for someone at the server's own computer, and for others only if the host says so."""
    setting = os.environ.get("LCGLM_AUTOSAVE", "").strip().lower()
    if setting:
        return "hosted" if setting == "on" else "off"
    server = {key: st.get_option(key) for key in ("server.address", "browser.serverAddress")}
    shared = st.get_option("server.allowedHosts") or st.get_option("server.baseUrlPath")
    private = not shared and all(address in _LOOPBACK for address in server.values())
    return "local" if private and is_direct(dict(st.context.headers)) else "off"


def is_direct(headers: Mapping[str, str]) -> bool:
    """Whether a browser asked for this computer by its loopback name, with no proxy between."""
    given = {name.lower(): value for name, value in headers.items()}
    if any(name.startswith(_PROXY_HEADERS) for name in given):
        return False
    try:
        origin = urlsplit(given.get("origin", ""))
    except ValueError:
        return False
    return origin.hostname in _LOOPBACK and origin.netloc == given.get("host")


def shelf(secret: str | None) -> Shelf:
    """The user's own, or on a host that of the browser which holds this `secret`."""
    root = Path(os.environ.get("LCGLM_DATA_DIR") or platformdirs.user_data_path("lcglm", appauthor=False))
    if secret is None:
        return Shelf(root / "studies")
    return Shelf(root / "browsers" / hashlib.sha256(secret.encode()).hexdigest())
