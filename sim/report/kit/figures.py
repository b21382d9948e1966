"""Drawing that every report shares. Users' names are drawn as they were typed."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import matplotlib
import seaborn as sns
from cycler import cycler
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import LogFormatterMathtext, NullFormatter, StrMethodFormatter

from sim.report.kit.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, RULE, SKY, VERMILION

DPI, _PHONE_INCHES = 130, 4.4
_HARMLESS = "Glyph .* missing|constrained_layout not applied|No artists with labels"
_UNLABELLED = re.compile(r"|_nolegend_|_(child|container)\d+")
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_CJK_FONTS = (
    *(f"Noto Sans CJK {region}" for region in ("SC", "JP", "TC")),
    *("Source Han Sans SC", "PingFang SC", "Hiragino Sans GB", "Microsoft YaHei", "SimHei"),
    *("WenQuanYi Zen Hei", "Malgun Gothic", "Arial Unicode MS"),
)


@cache
def settings() -> dict[Any, Any]:
    """Matplotlib settings under which `$` is plain text and Chinese is legible."""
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
        "svg.fonttype": "none",  # Labels stay text, which can be edited and searched.
        "svg.hashsalt": "sellby",
    }


@contextmanager
def drawing() -> Iterator[None]:
    with matplotlib.rc_context(settings()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", _HARMLESS)
        yield


def legend_below(ax: Any, colours: Mapping[str, str] | None = None) -> None:
    """A legend under the whole figure, where it hides no data: of `ax`, or else of `colours`."""
    drawn = (*ax.lines, *ax.patches, *ax.collections, *ax.containers)
    entries = {
        it.get_label(): it for it in drawn if not _UNLABELLED.fullmatch(it.get_label() or "")
    }
    if colours is not None:
        entries = {label: Patch(color=colour) for label, colour in colours.items()}
    for each in ax.figure.axes:
        if each.get_legend():
            each.get_legend().remove()
    if entries:
        _legend(ax.figure, entries, 115)


def _legend(figure: Figure, entries: Mapping[str, Any], letters: int) -> None:
    """`letters` is what a line holds."""
    widths = [len(label) + 8 for label in entries]
    columns = len(entries) if sum(widths) <= letters else max(1, letters // max(widths))
    blank = [" "] * len(entries)  # Matplotlib would drop a label that starts with _.
    legend = figure.legend(entries.values(), blank, loc="outside lower center", ncols=columns)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)


def label_point(ax: Any, text: str, at: tuple, offset: tuple[int, int], **look: Any) -> None:
    ax.annotate(text, at, offset, textcoords="offset points", **look)


def zero_line(ax: Any) -> None:
    """For horizontal bars that may point either way."""
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.grid(False, axis="y")
    ax.use_sticky_edges = False


def add_fonts(figure: Figure) -> str:
    """Give the figure's texts an installed font for each letter. Returns letters that have none."""
    ticks = [text for ax in figure.axes for text in (*ax.get_xticklabels(), *ax.get_yticklabels())]
    texts = [*ticks, *figure.findobj(Text)]
    letters = sorted({it for text in texts for it in text.get_text() if not it.isascii()})
    fonts = {letter: _font_for(letter) for letter in letters if letter.isprintable()}
    usual = settings()["font.family"]
    if more := [name for name in dict.fromkeys(fonts.values()) if name and name not in usual]:
        for text in texts:
            text.set_fontfamily([*usual, *more])
    return "".join(letter for letter, name in fonts.items() if not name)


@cache
def _font_for(letter: str) -> str:
    for name in settings()["font.family"]:
        if font_manager.get_font(font_manager.findfont(name)).get_char_index(ord(letter)):
            return str(name)
    for path in _system_fonts():
        with suppress(RuntimeError, OSError):  # A damaged font, or one of bitmaps alone.
            if (font := FT2Font(path)).scalable and font.get_char_index(ord(letter)):
                font_manager.fontManager.addfont(path)
                return font.family_name
    return ""


@cache
def _system_fonts() -> list[str]:
    """Read afresh, as matplotlib's own list misses fonts installed since it was made."""
    return sorted(font_manager.findSystemFonts(), key=lambda it: ("Regular" not in it, it))


def png(figure: Figure) -> bytes:
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        # A logarithmic axis writes its ticks in TeX, which is switched off.
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(NullFormatter())
    image = io.BytesIO()
    with drawing():
        figure.savefig(image, format="png", dpi=DPI, metadata={"Software": None})
    return image.getvalue()


def for_a_phone(figure: Figure) -> bytes:
    """Rearranges the figure into a narrow one, with its panels one below another. Nothing for
    one with a colour bar or twin axes, which would come apart."""
    panels, height = figure.axes, figure.get_figheight()
    cells = {cell for ax in panels if (cell := ax.get_subplotspec())}
    if len(cells) < len(panels):
        return b""
    across = max(cell.get_gridspec().ncols for cell in cells)
    with drawing():
        figure.set_layout_engine("constrained")
        figure.set_size_inches(_PHONE_INCHES, height * (0.9 * across if across > 1 else 1))
        places = figure.add_gridspec(len(panels))
        for at, ax in enumerate(panels):
            ax.set_subplotspec(places[at])
            ax.tick_params(labelleft=True)
        for old in list(figure.legends):
            labels = [text.get_text() for text in old.get_texts()]
            old.remove()
            _legend(figure, dict(zip(labels, old.legend_handles, strict=True)), 56)
            figure.set_figheight(figure.get_figheight() + 0.1 * len(labels))
        add_fonts(figure)
    return png(figure)


def svg(figure: Figure) -> bytes:
    """After `png`, whose layout it keeps."""
    image = io.BytesIO()
    with drawing():
        figure.set_layout_engine(None)
        figure.savefig(image, format="svg", metadata={"Creator": None, "Date": None})
    return _NOT_XML.sub(b"?", image.getvalue())
