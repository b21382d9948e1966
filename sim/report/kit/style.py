"""Colours, number formats and matplotlib settings that every report shares."""

import math
import zlib
from collections.abc import Iterable
from functools import cache
from typing import Any

from sim.model.clock import clock as clock

INK, MUTED, RULE = "#1f2933", "#616e7c", "#d9dee4"
# Okabe and Ito's palette, then Paul Tol's muted one: both survive common colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, GREY = "#56B4E9", "#CC79A7", "#6b6b6b"
_POLICY_COLOURS = {
    "kcdp": BLUE,
    "auto": "#332288",
    "tuned": SKY,
    "no_markdown": GREY,
    "complete": VERMILION,
    "early": GREEN,
    "delayed": ORANGE,
    "evening": PINK,
    "base_stock": "#882255",
}
_SPARE_COLOURS = ("#AA4499", "#999933", "#44AA99", "#117733", "#CC6677", "#661100", "#000000")
_CJK_FONTS = (
    *(f"Noto Sans CJK {region}" for region in ("SC", "JP", "TC")),
    *("Source Han Sans SC", "PingFang SC", "Hiragino Sans GB", "Microsoft YaHei", "SimHei"),
    *("WenQuanYi Zen Hei", "Malgun Gothic", "Arial Unicode MS"),
)


def colour(policy: str) -> str:
    """A policy's colour, the same in every report. A user's own gets one by its name."""
    spare = _SPARE_COLOURS[zlib.crc32(policy.encode(errors="replace")) % len(_SPARE_COLOURS)]
    return _POLICY_COLOURS.get(policy, spare)


def palette(policies: Iterable[str]) -> dict[str, str]:
    """Colours by policy, for seaborn's `palette=`. Clashes take a spare colour while any last."""
    chosen: dict[str, str] = {}
    for name in dict.fromkeys(policies):
        free = (each for each in (colour(name), *_SPARE_COLOURS) if each not in chosen.values())
        chosen[name] = next(free, colour(name))
    return chosen


def number(value: Any, digits: int = 1, signed: bool = False) -> str:
    """1,234.5 or +1,234.5; a dash for a missing value, and never a signed zero."""
    if value is None or math.isnan(value):
        return "–"
    sign = "+" if signed and round(value, digits) else ""
    return f"{value:{sign}z,.{digits}f}"


def percent(share: Any, digits: int = 1, signed: bool = False) -> str:
    return "–" if share is None or math.isnan(share) else number(100 * share, digits, signed) + "%"


def cell(value: Any, form: Any = None) -> str:
    """A table cell. `form` is a function, or a format such as ",.1f", "+.2f" or ".0%"."""
    if callable(form):
        return str(form(value))
    if value is None or str(type(value).__name__) in ("NAType", "NaTType") or value != value:
        return "–"
    if isinstance(value, str):
        return value
    if form:
        return format(value, form)
    return number(value, 2) if isinstance(value, float) else str(value)


@cache
def figure_settings() -> dict[Any, Any]:
    """Matplotlib settings under which `$` is plain text and Chinese is legible."""
    import seaborn as sns
    from cycler import cycler
    from matplotlib import font_manager

    installed = {font.name for font in font_manager.fontManager.ttflist}
    return {
        **sns.axes_style("whitegrid"),
        **sns.plotting_context("notebook", font_scale=0.85),
        "font.family": ["DejaVu Sans", *[name for name in _CJK_FONTS if name in installed][:1]],
        "text.parse_math": False,
        "text.color": INK,
        "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, VERMILION, SKY, PINK, GREY]),
        "axes.edgecolor": RULE,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.titleweight": "bold",
        "axes.formatter.useoffset": False,
        "grid.color": "#eceff2",
        "legend.frameon": False,
    }


def legend_below(ax: Any) -> None:
    """Move an axes' legend under the whole figure, where it can hide no data."""
    handles, labels = ax.get_legend_handles_labels()
    if ax.get_legend():
        ax.get_legend().remove()
    if labels:
        widths = [len(label) + 8 for label in labels]  # In letters, of which a line holds 115.
        columns = len(labels) if sum(widths) <= 115 else max(1, 115 // max(widths))
        ax.figure.legend(handles, labels, loc="outside lower center", ncols=columns)
