import json
import os
import re
import shutil
import subprocess
from html import unescape
from html.parser import HTMLParser

import matplotlib
import pytest

import flexdesign as fd
from flexdesign.model.tables import Table, show
from flexdesign.reports.assumptions import assumption_rows
from flexdesign.reports.blocks import grids
from tests.report_samples import CLASSES, KINDS, POOLS, result, scenario


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.append(text)


def page_of(found, folder, **options):
    fd.report(found, folder / "report.html", **options)
    return Page(folder / "report.html")


@pytest.fixture(scope="module")
def design_report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "design.html"
    fd.report(result("design"), path)
    return path


@pytest.mark.parametrize("kind", [*KINDS, "roster"])
def test_every_result_is_reported_whole_with_names_as_text(kind, tmp_path):
    found = result(kind)
    page = page_of(found, tmp_path, context=False)
    assert {*found.summary(), *found.warnings, *CLASSES, *POOLS} <= set(page.texts)
    assert not {"script", "b", "i", "img", "iframe"} & set(page.tags)
    addresses = [value for name, value in page.attributes if name in ("href", "src", "xlink:href")]
    assert all(address.startswith(("#", "data:")) for address in addresses)
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    for name, table in found.tables().items():
        if (kind, name) != ("design", "classes"):  # shown for its main measures only
            assert {cell for row in table.for_reading().text_rows() for cell in row} <= set(page.texts), name


def test_a_design_leads_with_its_recommendation_and_has_every_part(design_report):
    page, design = Page(design_report), result("design")
    parts = [design.summary()[0], "What to do", "Who serves whom", "Where each class goes", "How it compares"]
    parts += ["How much flexibility is enough", "How busy the pools are", "What it survives", "Method and assumptions"]
    places = [page.texts.index(part) for part in parts]
    assert places == sorted(places)
    assert page.tags.count("svg") == 5
    assert {"recommended", "dedicated", "long chain", "pooled", "Seed"} <= set(page.texts)
    assert not any("could not be made" in text for text in page.texts)
    assert show(design.current.cell("mean_wait", "classes", 0)) in page.texts


def test_the_users_matplotlib_settings_neither_reach_a_report_nor_change(tmp_path):
    fd.report(result("evaluate"), tmp_path / "plain.html")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "axes.facecolor": "black"}):
        before = dict(matplotlib.rcParams.copy())
        fd.report(result("evaluate"), tmp_path / "styled.html")
        assert dict(matplotlib.rcParams.copy()) == before
    assert (tmp_path / "plain.html").read_bytes() == (tmp_path / "styled.html").read_bytes()


EDGES = {
    "no demand in a class": ([1, 0], [2, 2], [[1, 0], [0, 1]], {}),
    "no demand at all": ([0, 0], [2, 2], [[1, 0], [0, 1]], {}),
    "a pool without servers": ([1, 1], [3, 2], [[1, 1], [1, 0]], {"counts": [1, 0]}),
    "no link, and losses": ([1, 1], [2, 2], [[0, 0], [0, 0]], {"waiting_rooms": 0}),
    "rates a million apart": ([1e-3, 1e3], [2e-3, 2e3], [[1, 0], [0, 1]], {}),
    "one of each": ([1], [2], [[1]], {}),
    "demand cases": ([1, 1], [2, 2], [[1, 0], [0, 1]], {"cases": [{"name": "a"}, {"name": "b", "scale": 1.5}]}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("edge", EDGES)
def test_edge_systems_are_reported_without_a_stray_nan(edge, tmp_path):
    *arrays, keys = EDGES[edge]
    page = page_of(fd.evaluate(fd.Scenario.from_arrays(*arrays, **keys)), tmp_path)
    assert page.tags.count("svg") == 3
    assert not re.search(r"\b(nan|inf)\b", " ".join([*page.texts, *(value or "" for _, value in page.attributes)]))


def test_an_unstable_today_is_reported_with_its_remedies(tmp_path):
    unstable = scenario(counts=[1, 3, 3])
    check = fd.check(unstable)
    assert check.remedies
    assert set(check.remedies) <= set(page_of(check, tmp_path).texts)
    assert "no figure today" in page_of(fd.design(unstable), tmp_path, context=False).texts


def test_assumptions_state_what_the_scenario_does():
    stated = scenario(waiting_rooms=[0, 4, 4], capacity=20, policy="H1", cases=[{"name": "peak", "scale": 1.1}])
    rows = dict(assumption_rows(fd.check(stated)))
    assert (
        rows["Waiting room"] == "4 places for 2 classes; 0 places for 1 class. The system holds at most 20 customers."
    )
    assert "H1" in rows["Policy as stated"]
    assert "peak" in rows["Demand"]
    assert rows["Targets"] == "For each class, a mean wait of at most 9 h."
    assert dict(assumption_rows(result("design")))["Limits"] == "At most 5 links."


def test_a_wide_table_is_continued_and_loses_no_column():
    table = Table.of("Wide", ["Case", *(f"Pool {k}" for k in range(40))], [["peak", *range(1, 41)]])
    parts = grids([table])
    assert len(parts) > 1
    assert all(part.rows[0][0] == "peak" for part in parts)
    assert [cell for part in parts for cell in part.rows[0][1:]] == list(map(str, range(1, 41)))


def test_only_a_result_can_be_reported(tmp_path):
    with pytest.raises(fd.InputError, match="not a Scenario"):
        fd.report(scenario(), tmp_path / "report.html")
    assert not list(tmp_path.iterdir())


# Measures the laid-out page, and leaves its findings in the title.
PROBE = """<script>
const faults = [], box = node => node.getBoundingClientRect();
if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
for (const grid of document.querySelectorAll(".grid"))
  if (grid.scrollWidth > grid.clientWidth + 1) faults.push("too wide: " + grid.innerText.slice(0, 40));
for (const svg of document.querySelectorAll("svg")) {
  const frame = box(svg), texts = [...svg.querySelectorAll("text")].map(node => [node.textContent, box(node)]);
  texts.forEach(([text, a], k) => {
    if (a.left < frame.left - 1 || a.right > frame.right + 1 || a.top < frame.top - 2 || a.bottom > frame.bottom + 2)
      faults.push("clipped: " + text);
    for (const [other, b] of texts.slice(0, k))
      if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 3 &&
          Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3) faults.push(`overlap: ${text} / ${other}`);
  });
}
const labels = [...document.querySelectorAll("svg text")].map(node => node.textContent);
document.title = JSON.stringify({faults, labels, requests: performance.getEntriesByType("resource").length});
</script>"""
QUIET = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"


def laid_out(path, folder, width):
    """What Chromium makes of a report. The copy drops the policy that forbids scripts, to let the probe run."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    copy = folder / "probed.html"
    text = re.sub(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", path.read_text(encoding="utf-8"))
    copy.write_text(text.replace("</body>", f"{PROBE}</body>"), encoding="utf-8")
    flags = [*QUIET.split(), "--disable-component-update", f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, f"--window-size={width},1000", "--dump-dom", copy.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    return json.loads(unescape(re.search(r"<title>(.*?)</title>", dom, re.DOTALL)[1]))


def test_in_a_browser_nothing_is_clipped_overlaps_or_is_fetched(design_report, tmp_path):
    seen = laid_out(design_report, tmp_path, width=800)
    assert seen["faults"] == []
    assert seen["requests"] == 0
    assert {*CLASSES[:2], POOLS[0]} <= set(seen["labels"])
