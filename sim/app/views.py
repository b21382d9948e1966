"""Pieces of the page. They are built as tags, so users' text is always escaped."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from shiny import ui

from sim.app.words import plain
from sim.report.kit import style

_WIDTH, _HEIGHT, _LEFT, _BOTTOM = 420, 190, 62, 34


def answer(first: str, steps: Iterable[str] = (), more: Iterable[str] = ()) -> ui.Tag:
    listed = ui.tags.ul(*(ui.tags.li(plain(each)) for each in steps))
    return ui.div(
        ui.p(plain(first)), listed, *(ui.p(plain(it)) for it in more if it), class_="answer"
    )


def notes(lines: Iterable[str]) -> ui.Tag | None:
    listed = list(dict.fromkeys(map(plain, lines)))
    return ui.tags.ul(*map(ui.tags.li, listed), class_="notes") if listed else None


def problem(text: str) -> ui.Tag | None:
    return ui.p(plain(text), class_="problem", role="alert") if text else None


def bars(title: str, values: pd.Series, texts: Iterable[str]) -> ui.Tag:
    """A bar for each policy. A loss gets none, only its figure."""
    longest, colours, rows = max(values.max(), 1e-9), style.palette(values.index), []
    for (name, value), text in zip(values.items(), texts, strict=True):
        look = f"width:{65 * max(value, 0) / longest:.1f}%;background:{colours[str(name)]}"
        rows += [
            ui.span(plain(style.label(str(name)))),
            ui.span(ui.span(class_="bar", style=look), text),
        ]
    return ui.div(ui.h3(title), ui.div(*rows, class_="bars"))


def curve(x: Sequence[float], y: Sequence[float], chosen: int, labels: tuple[str, str]) -> ui.Tag:
    """A line through points, with one of them marked."""

    def tag(name: str, *text: str, **attributes: Any) -> ui.Tag:
        return ui.Tag(
            name, *text, {key.replace("_", "-"): str(it) for key, it in attributes.items()}
        )

    across = np.interp(x, (0, max(x) or 1), (_LEFT, _WIDTH - 20)).round(1)
    up = np.interp(y, (min(y), max(y) + 1e-9), (_HEIGHT - _BOTTOM - 8, 24)).round(1)
    points = " ".join(f"{a},{b}" for a, b in sorted(zip(across, up, strict=True)))
    base = _HEIGHT - _BOTTOM
    parts = [
        tag("path", d=f"M{_LEFT} 18V{base}H{_WIDTH}", fill="none", stroke=style.MUTED),
        tag("polyline", points=points, fill="none", stroke=style.BLUE, stroke_width=2),
        tag("circle", cx=across[chosen], cy=up[chosen], r=6, fill=style.ORANGE),
        tag("text", labels[0], x=(_WIDTH + _LEFT) / 2, y=_HEIGHT - 2, text_anchor="middle"),
        tag("text", labels[1], x=0, y=12),
    ]
    for end in (int(np.argmin(y)), int(np.argmax(y))):
        parts += [
            tag("text", style.number(y[end], 0), x=_LEFT - 6, y=up[end] + 4, text_anchor="end"),
            tag("text", style.number(x[end], 0), x=across[end], y=base + 15, text_anchor="middle"),
        ]
    look: dict[str, Any] = {"viewBox": f"0 0 {_WIDTH} {_HEIGHT}", "role": "img", "class": "curve"}
    return ui.Tag("svg", look | {"aria-label": f"{labels[1]} against {labels[0].lower()}"}, *parts)
