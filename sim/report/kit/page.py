"""One self-contained HTML page that opens with its conclusion.

    page = Page(folder, "Profit against waste", "Halving waste costs 1.2% of profit.", "bakery")
    page.section("The frontier", "Each point is the best policy at one price on waste.")
    with page.figure("frontier", "Profit against waste.") as ax:
        sns.lineplot(frame, x="waste", y="profit", hue="policy", palette=palette(names), ax=ax)
    page.table(frame, formats={"profit": ",.1f", "waste_rate": ".1%"})
    page.notes(notes)
    page.assumptions(scenario)
    return page.write()

All text is escaped, so pass users' names as they are, and no HTML. The same calls give the
same bytes.
"""

import base64
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from sim import __version__
from sim.model.scenario import Scenario
from sim.report.kit import style
from sim.report.kit.assumptions import assumptions
from sim.report.kit.folder import remove_report
from sim.report.kit.terminal import cells
from sim.runtime import progress
from sim.runtime.files import whole_file, write_text
from sim.runtime.threads import cores
from sim.runtime.workers import FORKS, in_processes
from sim.studies.doubts import CHECK

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FITS_A_PHONE = 4.6  # Inches.


class Page:
    def __init__(
        self, folder: Path, title: str, conclusion: str | Sequence[str], subtitle: str = ""
    ) -> None:
        """`conclusion` is a sentence or two, or a list: the answer, then what qualifies it."""
        self.folder, self.title, self.subtitle = Path(folder), title, subtitle
        self.conclusion = [conclusion] if isinstance(conclusion, str) else list(conclusion)
        self._blocks: list[dict[str, Any]] = []
        self.doubts: list[str] = []
        self.steps: list[str] = []  # What to do, listed under the conclusion's first line.
        self._lacks_a_font, self._folds = False, 0

    def section(self, title: str, intro: str = "", new_sheet: bool = False) -> None:
        """A heading. With `new_sheet`, it starts a fresh sheet of paper in print."""
        self._add("section", title=title, new_sheet=new_sheet)
        self.text(intro)

    @contextmanager
    def fold(self, title: str) -> Iterator[None]:
        """What is added inside shows only when the title is clicked. An empty fold is left out."""
        self._add("fold", title=title)
        self._folds += 1
        yield
        self._folds -= 1
        if self._blocks[-1]["kind"] == "fold":
            self._blocks.pop()
        else:
            self._add("fold_end")

    def heading(self, title: str) -> None:
        """A smaller heading within a section."""
        self._add("heading", title=title)

    def text(self, paragraph: str) -> None:
        if paragraph:
            self._add("text", text=paragraph)

    def bullets(self, items: Iterable[str]) -> None:
        if listed := list(items):
            self._add("bullets", lines=listed)

    def notes(self, notes: Iterable[str]) -> None:
        """Warnings in a box of their own. A doubt about the scenario goes above the conclusion."""
        listed = list(dict.fromkeys(notes))
        self.doubts += [note for note in listed if note.startswith(CHECK)]
        if others := [note for note in listed if note not in self.doubts]:
            self._add("notes", lines=others)

    def code(self, text: str) -> None:
        self._add("code", text=text)

    def facts(self, facts: Mapping[str, Any]) -> None:
        """Labels and values, side by side."""
        self._add("facts", facts=[(label, style.cell(value)) for label, value in facts.items()])

    def table(
        self,
        frame: "pd.DataFrame",
        caption: str = "",
        formats: Mapping[str, Any] | None = None,
        highlight: Iterable[int] = (),
        folded: bool = False,
    ) -> None:
        """A frame under its own column names, without its index.

        `formats` gives a column a format (",.1f", ".0%") or a function. `highlight` lists row
        positions to set in bold. A `folded` table shows only its caption until it is clicked.
        A column called `policy` or `Policy` gets each policy's colour.
        """
        rows, numeric = cells(frame, formats)
        names = [str(name) for name in frame.columns]
        dotted = next((at for at, name in enumerate(names) if name.lower() == "policy"), None)
        colours = {} if dotted is None else style.palette(row[dotted] for row in rows)
        layout = {"numeric": numeric, "dotted": dotted, "colours": colours, "folded": folded}
        self._add("table", names=names, rows=rows, caption=caption, bold=set(highlight), **layout)

    @contextmanager
    def figure(
        self, name: str, caption: str, size: tuple[float, float] = (9, 4), **grid: Any
    ) -> Iterator[Any]:
        """Yield axes to draw on; then embed the figure, and save it in figures/ as PNG and SVG.

        `size` is in inches, and the page is 9 wide. `grid` goes to `Figure.subplots`: `ncols=2,
        sharey=True` yields two axes. Pass `ax=` to seaborn and leave pyplot alone. Inside the
        block `$` is plain text, so write α, not TeX.
        """
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        from sim.report.kit import figures

        with figures.drawing():
            figure = Figure(size, figures.DPI, layout="constrained")
            FigureCanvasAgg(figure)
            yield figure.subplots(**grid)
            boxes = figures.add_fonts(figure)
        shown = {"caption": caption, "width": round(size[0] * 104), "figure": figure}
        # A second drawing takes time, so a figure in a fold scrolls on a phone instead.
        shown["narrow"] = size[0] > _FITS_A_PHONE and not self._folds
        self._add("figure", file=self._file_name(name), **shown)
        if boxes and not self._lacks_a_font:
            self._lacks_a_font = True
            note = (
                f"Figures show letters such as {boxes[:5]} as boxes, because no font on this "
                "machine has them. Install one that does, such as Noto Sans (for Chinese, Japanese "
                "and Korean: Noto Sans CJK), and run `sellby report` on this folder."
            )
            self.notes([note])
            progress.notice(note)

    def assumptions(self, scenario: Scenario, more: Mapping[str, Any] | None = None) -> None:
        """A closing fold: the scenario in plain words, then `more`, such as the engine."""
        with self.fold("Assumptions"):
            self.text(scenario.description)
            self.facts({**assumptions(scenario), **(more or {})})

    def write(self, name: str = "report.html") -> Path:
        self._render_figures()
        environment = Environment(
            loader=FileSystemLoader(Path(__file__).with_name("templates")),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        template = environment.get_template("page.html")
        html = template.render(page=self, blocks=self._blocks, version=__version__)
        drawn = {block["file"] for block in self._blocks if block["kind"] == "figure"}
        remove_report(self.folder, name, keep=drawn)
        write_text(self.folder / name, html + "\n")
        return self.folder / name

    def _render_figures(self) -> None:
        """Most of a page's time, so it is shared out where workers can inherit the figures."""
        blocks = [block for block in self._blocks if "figure" in block]
        drawn = [block.pop("figure") for block in blocks]
        workers = min(cores(), len(drawn)) if FORKS else 1
        images = in_processes(
            lambda at: _images(drawn[at], blocks[at]["narrow"]), iter(range(len(drawn))), workers
        )
        for block, kinds in zip(blocks, list(images), strict=True):
            block["narrow"] = base64.b64encode(kinds.pop("narrow")).decode()
            for kind, image in kinds.items():
                with whole_file(self.folder / "figures" / f"{block['file']}.{kind}") as scratch:
                    scratch.write_bytes(image)
            block["data"] = base64.b64encode(kinds["png"]).decode()

    def _add(self, kind: str, **content: Any) -> None:
        self._blocks.append({"kind": kind, **content})

    def _file_name(self, name: str) -> str:
        """A name that stays inside figures/ and that no earlier figure has."""
        taken = {block["file"].lower() for block in self._blocks if block["kind"] == "figure"}
        safe = re.sub(r"[^\w-]+", "_", name).strip("_")[:60] or "figure"
        return f"{safe}-{len(taken)}" if safe.lower() in taken else safe


def _images(figure: "Figure", narrow: bool) -> dict[str, bytes]:
    from sim.report.kit.figures import for_a_phone, svg

    png = _png(figure)
    kinds = {"png": png, "svg": png and svg(figure)}
    return kinds | {"narrow": for_a_phone(figure) if png and narrow else b""}


def _png(figure: "Figure") -> bytes:
    from sim.report.kit.figures import png  # Seaborn takes seconds to import.

    return png(figure)
