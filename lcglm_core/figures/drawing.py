"""A map once its colours and sizes are settled, and its two forms: a pydeck deck and an SVG picture."""

import json
import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pydeck as pdk
from pydeck.bindings.json_tools import default_serialize

from lcglm_core.core.data import Floats
from lcglm_core.core.text import plain
from lcglm_core.figures.style import GREY, Ramp, channels

Mark = dict[str, Any]
HIGHLIGHT = "#e8408f"
_RING = 13
_MANY_LINES, _WIDE, _MARGIN = 1500, 0.2, 0.25
_PIXELS = pdk.types.String("pixels")


class _CompactDeck(pdk.Deck):
    def to_json(self) -> str:
        # pydeck indents its JSON, which makes a large network five times bigger and slower to write.
        text = json.dumps(self, sort_keys=True, default=default_serialize, separators=(",", ":"))
        # deck.gl reads a string that begins with "@@" as an expression. A word joiner keeps a name as text.
        return re.sub('("(?:name|label|tip)":")@@', "\\1\u2060@@", text)


@dataclass(frozen=True, eq=False, kw_only=True)
class Map:
    """Marks in longitude and latitude. A plane is laid on the equator, where it keeps its shape."""

    lines: list[Mark]
    """`path, width, colour, name, tip`, and `link` for a link. Each lies to the right of its path."""
    points: list[Mark] = field(default_factory=list)
    """`position, radius, colour, name, tip`; a `link`, `node` or `zone`, and any `label` to write."""
    backdrop: list[list[list[float]]] = field(default_factory=list)
    """Faint paths for context: unused roads and zone boundaries."""
    highlighted: list[Mark] = field(default_factory=list)
    """`path, width`, and `middle`, which is ringed so that a short link can be found."""
    overlay: list[Mark] = field(default_factory=list)
    """`path, width`: the part of each line's traffic that passes over the highlighted link."""
    keys: list[str] = field(default_factory=list)
    """The legend's entries, as HTML."""
    focus: list[list[float]] = field(default_factory=list)
    """Spots to frame, in place of all that is drawn."""
    geographic: bool = False
    dark: bool = False

    def on_widest(self) -> "Map":
        """A large network framed on its wide lines, which would be specks in a view of it all."""
        if len(self.lines) < _MANY_LINES:
            return self
        least = _WIDE * max(line["width"] for line in self.lines)
        spots = np.array([spot for line in self.lines if line["width"] >= least for spot in line["path"]])
        low, high = spots.min(axis=0), spots.max(axis=0)
        margin = _MARGIN * (high - low).max()
        return replace(self, focus=[(low - margin).tolist(), (high + margin).tolist()])

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """The centre and the size of what is drawn, in Mercator degrees."""
        spots = [spot for line in self.lines for spot in line["path"]] + [p["position"] for p in self.points]
        if not any("link" in line for line in self.lines) or not spots:
            spots += [spot for path in self.backdrop for spot in path]
        flat = _mercator(self.focus or spots or [[0, 0]])
        return (flat.min(axis=0) + flat.max(axis=0)) / 2, np.maximum(np.ptp(flat, axis=0), 1e-4)

    def _scale(self, width: int, height: int) -> float:
        """Pixels a degree, such that everything fits."""
        return float(np.min((np.array([width, height]) - 64) / self._bounds[1]))

    def legend(self, credit: str = "") -> str:
        """HTML that needs no style sheet. `credit` is HTML for one more entry."""
        keys = filter(None, [*self.keys, credit])
        entries = "".join(f'<div style="display:flex;gap:7px;align-items:center">{k}</div>' for k in keys)
        return f'<div style="display:flex;flex-wrap:wrap;gap:0 22px;font-size:13px">{entries}</div>'

    def deck(self, *, basemap: str = "", width: int = 820, height: int = 560) -> pdk.Deck:
        """The interactive map, framed for this size.

        `basemap` is the address of a MapLibre style. Without one it asks nothing of the internet.
        """

        def stroke(mark: Mark, extra: float = 0) -> Mark:
            size = mark["width"] + extra
            return {"path": mark["path"], "width": size, "offset": round(_shift(mark) / size, 2)}

        def target(mark: Mark) -> Mark:
            about = {key: mark[key] for key in ("path", "link", "name", "tip") if key in mark}
            return about | {"width": round(mark["width"]) + 4}

        layers = [
            _paths("backdrop", [{"path": p} for p in self.backdrop], [*channels(GREY), 85], 0, get_width=1),
            _paths("highlighted", [stroke(mark, 7) for mark in self.highlighted], channels(HIGHLIGHT)),
            # Unseen, and wider than the lines, to be easy to point at.
            _paths("targets", list(map(target, self.lines)), [*channels(HIGHLIGHT), 0], 0.5, pickable=True),
            _paths("lines", [stroke(mark) | {"colour": mark["colour"]} for mark in self._by_width], "colour"),
            _paths("overlay", list(map(stroke, self.overlay)), channels(HIGHLIGHT)),
            pdk.Layer(
                "ScatterplotLayer",
                self.points,
                id="points",
                get_position="position",
                get_radius="radius",
                radius_units=_PIXELS,
                get_fill_color="colour",
                stroked=True,
                get_line_color=channels(self._outline),
                get_line_width=1.2,
                line_width_units=_PIXELS,
                pickable=True,
            ),
            pdk.Layer(
                "ScatterplotLayer",
                [{"position": mark["middle"]} for mark in self.highlighted],
                id="rings",
                get_position="position",
                get_radius=_RING,
                radius_units=_PIXELS,
                filled=False,
                stroked=True,
                get_line_color=channels("#ffffff" if self.dark else self._outline),
                get_line_width=2,
                line_width_units=_PIXELS,
            ),
            pdk.Layer(
                "TextLayer",
                [point | {"lift": [0, -point["radius"] - 10]} for point in self.points if "label" in point],
                id="labels",
                get_position="position",
                get_text="label",
                get_pixel_offset="lift",
                get_size=12,
                get_color=channels("#e4eaf1" if self.dark else "#1b2733"),
                character_set=pdk.types.String("auto"),
                font_family=pdk.types.String("sans-serif"),
                font_settings={"fontSize": 24},
                background=True,
                background_padding=[3, 1],
                get_background_color=[*channels("#0f1620" if self.dark else "#ffffff"), 190],
            ),
        ]
        layers = [layer for layer in layers if layer.data or layer.id == "lines"]
        x, y = self._bounds[0]
        view = pdk.ViewState(
            longitude=float(x),
            latitude=math.degrees(math.atan(math.sinh(math.radians(y)))),
            zoom=math.log2(self._scale(width, height) * 360 / 512),
            max_zoom=24,
        )
        # With no provider the style must be left unsaid: given None, the browser still asks Carto.
        behind: dict[str, Any] = {"map_provider": None}
        if basemap and self.geographic:
            behind = {"map_provider": "maplibre", "map_style": basemap}
        return _CompactDeck(
            layers=layers,
            initial_view_state=view,
            **behind,
            tooltip={
                "html": "<b>{name}</b><br>{tip}",
                "style": {"whiteSpace": "pre-line", "fontSize": "13px"},
            },
        )

    @property
    def _by_width(self) -> list[Mark]:
        """The lines in drawing order, with the widest on top."""
        return sorted(self.lines, key=lambda mark: mark["width"])

    @property
    def _outline(self) -> str:
        return "#0f1620" if self.dark else "#33404f"

    def svg(self, *, width: int = 900, height: int = 560) -> str:
        """The same map as a self-contained picture, for reports and print."""
        scale = self._scale(width, height) * np.array([1, -1])

        def pixels(spots: list[list[float]]) -> Floats:
            return (_mercator(spots) - self._bounds[0]) * scale + np.array([width, height]) / 2

        def line(path: list[list[float]], shift: float, stroke: str, size: float, inner: str = "") -> str:
            points = " ".join(f"{x:.1f},{y:.1f}" for x, y in _to_the_right(pixels(path), shift))
            return f'<polyline points="{points}" stroke="{stroke}" stroke-width="{size}">{inner}</polyline>'

        def title(mark: Mark) -> str:
            return f"<title>{plain(mark['name'])}\n{plain(mark['tip'])}</title>"

        parts = [line(path, 0, GREY + "55", 1) for path in self.backdrop]
        parts += [line(m["path"], _shift(m), HIGHLIGHT, m["width"] + 7) for m in self.highlighted]
        parts += [line(m["path"], _shift(m), _hex(m), m["width"], title(m)) for m in self._by_width]
        parts += [line(m["path"], _shift(m), HIGHLIGHT, m["width"]) for m in self.overlay]
        for mark in self.points:
            x, y = pixels([mark["position"]])[0]
            parts.append(
                f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{mark["radius"]}" fill="{_hex(mark)}" '
                f'stroke="{self._outline}">{title(mark)}</circle>'
            )
            if "label" in mark:
                parts.append(
                    f'<text x="{x:.1f}" y="{y - mark["radius"] - 5:.1f}" text-anchor="middle" font-size="12" '
                    f'fill="currentColor">{plain(mark["label"])}</text>'
                )
        return (
            f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="Map" fill="none" '
            f'stroke-linejoin="round" style="width:100%;height:auto">{"".join(parts)}</svg>'
        )


def _paths(name: str, marks: list[Mark], colour: Any, offset: Any = "offset", **more: Any) -> pdk.Layer:
    """A layer of lines, each moved to the right by `offset` times its width."""
    return pdk.Layer(
        "PathLayer",
        marks,
        id=name,
        get_path="path",
        get_color=colour,
        get_offset=offset,
        width_units=_PIXELS,
        joint_rounded=True,
        extensions=[{"@@type": "PathStyleExtension", "offset": True}],
        **{"get_width": "width"} | more,
    )


def _shift(mark: Mark) -> float:
    """Pixels from a path to the middle of its line, which leave a hair between the two directions."""
    return mark["width"] / 2 + 0.5


def _hex(mark: Mark) -> str:
    return "#" + bytes(mark["colour"]).hex()


def _mercator(spots: list[list[float]]) -> Floats:
    x, y = np.array(spots, dtype=float).T
    return np.column_stack([x, np.degrees(np.arcsinh(np.tan(np.radians(y))))])


def _to_the_right(path: Floats, shift: float) -> Floats:
    """A path in screen pixels, moved to the right of its direction."""
    along = np.gradient(path, axis=0)
    along /= np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    return path + shift * along[:, ::-1] * [-1, 1]


def ramp_key(title: str, ramp: Ramp, labels: dict[float, str] | None = None) -> str:
    """A legend entry: a colour bar with labels under it."""
    ticks = labels or ramp.ticks()
    if ramp.high >= 10_000:
        ticks = {at: re.sub(",000$", "k", re.sub(",000,000$", "M", words)) for at, words in ticks.items()}
    if len(ticks) > 4:
        ticks = dict(list(ticks.items())[(len(ticks) // 2) % 2 if ramp.low < 0 else 0 :: 2])
    marks = "".join(
        f'<span style="position:absolute;top:9px;left:{100 * place:.0f}%;transform:translateX(-50%);'
        f'font-size:11px;white-space:nowrap">{words}</span>'
        for place, words in zip(ramp.position(list(ticks)), ticks.values(), strict=True)
    )
    return (
        f'<span>{plain(title)}</span><span style="position:relative;width:120px;height:9px;'
        "margin:10px 12px 14px 6px;border-radius:5px;print-color-adjust:exact;"
        f'background:linear-gradient(to right,{",".join(ramp.colours)})">{marks}</span>'
    )


def line_key(words: str, width: float, colour: str = GREY) -> str:
    """A legend entry: a stroke of this width."""
    return (
        f'<span style="width:24px;border-top:{width:.1f}px solid {colour}"></span><span>{plain(words)}</span>'
    )


def site_key(words: str, colour: str = "#fff") -> str:
    """A legend entry: the mark of a count site."""
    dot = f"width:9px;height:9px;border-radius:50%;background:{colour};border:1.5px solid #33404f"
    return f'<span style="{dot}"></span><span>{plain(words)}</span>'
