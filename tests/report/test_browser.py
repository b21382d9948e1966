import html
import json
import re
import shutil
import subprocess

import pytest

from sim.cli.main import main

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
FLAGS = (
    "--headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update --allow-file-access-from-files"
)
# The report allows no script, so a page around it does the looking.
PROBE = """<iframe src="alone/report.html" width="1100" height="800" onload="look(this)"></iframe>
<script>
function colours(image) {
  const pen = new OffscreenCanvas(200, 100).getContext("2d");
  pen.drawImage(image, 0, 0, 200, 100);
  return new Set(new Uint32Array(pen.getImageData(0, 0, 200, 100).data.buffer)).size;
}
function look(frame) {
  const page = frame.contentDocument, height = page.documentElement.scrollHeight;
  const picture = page.images[0].getBoundingClientRect().bottom, shown = page.body.innerText;
  page.querySelectorAll("details").forEach(it => it.open = true);
  const links = [...page.querySelectorAll("[src], [href]")].map(it => it.src || it.href);
  document.body.textContent = "FOUND" + JSON.stringify({
    figures: [...page.images].map(it => it.naturalWidth && it.clientWidth && colours(it)),
    outside: links.filter(link => !link.startsWith("data:")),
    fetched: frame.contentWindow.performance.getEntriesByType("resource").map(it => it.name),
    height, picture, shown,
    scripts: page.scripts.length,
    opening: page.querySelector("main p:not(.subtitle)").textContent,
  }) + "END";
}
</script>"""


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
@pytest.mark.slow
def test_every_figure_is_drawn_and_nothing_is_fetched(tmp_path):
    keys = "supply.capacity=4 customers.arrivals=5 horizon=4 markdown.review_hours=[19] engine=fast"
    name = "name=<script></script><img src=x.png> $5 生菜$"
    assert main(["compare", *keys.split(), name, f"hydra.run.dir={tmp_path / 'out'}"]) == 0
    (tmp_path / "alone").mkdir()  # As when the page is mailed without its folder.
    shutil.copy(tmp_path / "out" / "report.html", tmp_path / "alone")
    (tmp_path / "probe.html").write_text(PROBE)
    command = [BROWSER, *FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    ran = subprocess.run(
        [*command, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    found = json.loads(html.unescape(re.search(r"FOUND(\{.*\})END", ran.stdout)[1]))
    kinds = sorted(path.suffix for path in (tmp_path / "out" / "figures").iterdir())
    assert len(found["figures"]) == 5 and kinds == [".png"] * 5 + [".svg"] * 5
    assert min(found["figures"]) > 50
    assert (found["outside"], found["fetched"], found["scripts"]) == ([], [], 0)
    assert found["opening"].startswith("Follow the best policy. It makes")
    assert found["picture"] <= 800 and found["height"] < 1800 and "kcdp" not in found["shown"]
