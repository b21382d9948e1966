import base64
import re
import struct

import matplotlib
import pandas as pd

from sim.report.kit import figures, style
from sim.report.kit.page import Page
from sim.report.kit.terminal import print_table

NAMES = ["<script>alert(1)</script>", r"$5 \deal$", "../x", "[bold]=1+1", "{{ 7 * 7 }}"]


def test_users_text_stays_text(tmp_path):
    page = Page(tmp_path / "out", NAMES[0], NAMES, NAMES[0])
    page.notes(NAMES)
    page.facts({NAMES[0]: NAMES[0]})
    page.table(pd.DataFrame({"policy": NAMES, NAMES[0]: 1.5}), NAMES[0])
    for name in ("../x", "x"):
        with page.figure(name, '"><script>', (2, 1)) as ax:
            ax.set(title=NAMES[1], yscale="log")  # As TeX, this title would not parse.
    html = page.write().read_text()
    assert "<script" not in html and "&lt;script&gt;" in html and "{{ 7 * 7 }}" in html
    assert [path.parent.name for path in tmp_path.rglob("*.png")] == ["figures", "figures"]


def test_the_terminal_reads_no_markup_and_no_escape_codes(capsys):
    print_table(pd.DataFrame({"[red]item": ["[/bold] :smile:", "\x1b[2J"], "n": [1234.5, None]}))
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("[red]item", "[/bold] :smile:", "1,234.50", "–"))
    assert "\x1b" not in printed


def test_a_policy_keeps_its_colour_and_shares_it_with_no_other():
    names = ["kcdp", "no_markdown", "early", *"abcdef"]
    colours = style.palette(names)
    assert len(set(colours.values())) == len(names)
    assert colours["early"] == style.palette(["early"])["early"] == style.colour("early")


def test_numbers_have_no_signed_zero():
    shown = [style.number(value, signed=True) for value in (-0.01, 0.01, 1234.56, float("nan"))]
    assert shown == ["0.0", "0.0", "+1,234.6", "–"]


def test_a_letter_is_drawn_in_a_font_that_has_it_or_the_page_says_what_to_install(
    tmp_path, monkeypatch
):
    def page_for(fonts):
        monkeypatch.setattr(figures, "_system_fonts", lambda: fonts)
        monkeypatch.setitem(figures.settings(), "font.family", ["DejaVu Sans"])
        monkeypatch.setattr(figures, "_font_for", figures._font_for.__wrapped__)
        page = Page(tmp_path, "Title", "Conclusion")
        with page.figure("names", "Caption", (2, 1)) as ax:
            ax.barh(["の"], [1])
        monkeypatch.undo()
        return page.write().read_text(encoding="utf-8"), ax.get_yticklabels()[0].get_fontfamily()

    html, _ = page_for([])
    assert "such as の as boxes" in html and "Noto Sans CJK" in html
    # Matplotlib's own STIX font has this one Japanese letter.
    html, families = page_for([f"{matplotlib.get_data_path()}/fonts/ttf/STIXGeneral.ttf"])
    assert "as boxes" not in html and "STIXGeneral" in families


def test_a_phone_gets_a_narrow_figure_with_its_panels_stacked(tmp_path):
    page = Page(tmp_path, "Title", "Answer.")
    with page.figure("pair", "Two panels.", (9, 3), ncols=2) as axes:
        axes[0].plot([1, 2])
    with page.figure("map", "With a colour bar, which would come apart.") as ax:
        ax.figure.colorbar(ax.imshow([[1, 2]]))
    (narrow,) = re.findall(r'srcset="data:image/png;base64,([^"]+)', page.write().read_text())
    width, height = struct.unpack(">II", base64.b64decode(narrow)[16:24])
    assert width < 600 < height
