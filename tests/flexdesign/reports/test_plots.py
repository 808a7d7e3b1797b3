import io
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.collections import Collection
from matplotlib.figure import Figure

import flexdesign as fd
from flexdesign.reports.drawing import inches, labels
from tests.report_samples import CLASSES, result, scenario

pytestmark = pytest.mark.filterwarnings("ignore:Glyph", "ignore:Matplotlib currently does not support")
PLOTS = {
    "graph": "design",
    "matching": "design",
    "utilization": "design",
    "comparison": "compare",
    "tradeoff": "tradeoff",
    "day": "day",
    "roster": "roster",
    "back_test": "fit",
}


def drawn(name, found):
    return getattr(fd.plots, name)(found, Figure().add_subplot())


def svg_of(ax):
    file = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(file, format="svg")
    return file.getvalue()


@pytest.mark.parametrize("name", fd.plots.__all__)
def test_a_plot_uses_the_axes_given_or_makes_one_and_changes_no_setting(name):
    plot, found, ax = getattr(fd.plots, name), result(PLOTS[name]), Figure().add_subplot()
    pyplot.close(pyplot.figure())  # settles the backend
    before = dict(matplotlib.rcParams.copy())
    assert plot(found, ax) is ax
    assert not pyplot.get_fignums()
    assert plot(found).figure is pyplot.gcf()
    pyplot.close()
    assert dict(matplotlib.rcParams.copy()) == before


@pytest.mark.parametrize("name", fd.plots.__all__)
def test_a_result_of_the_wrong_kind_is_named(name):
    with pytest.raises(fd.InputError, match=f"plots.{name} takes the result of .* not a Resilience"):
        getattr(fd.plots, name)(result("resilience"))
    assert not pyplot.get_fignums()


def test_the_roster_shows_each_shift_in_use_with_its_breaks_and_those_at_work():
    bars, staff = drawn("roster", result("roster")).child_axes
    assert [label.get_text() for label in bars.get_yticklabels()] == ["$day$", "<night>"]
    spans = [[tuple(path.get_extents().intervalx) for path in band.get_paths()] for band in bars.collections[::2]]
    assert spans == [[(6, 12), (18, 24)], [(0, 6), (12, 24)]]
    on_shift, at_work, _ = (patch.get_data().values for patch in staff.patches)
    assert on_shift.tolist() == [4, 6, 4, 8]
    assert at_work == pytest.approx([3.8, 5.7, 3.8, 7.5])


def test_the_graph_marks_changes_and_its_widths_follow_the_flows():
    design = result("design")
    ax = drawn("graph", design)
    lines = dict(zip((text.get_text() for text in ax.get_legend().get_texts()), ax.collections, strict=True))
    today = scenario().matrix
    kinds = {"Kept": design.matrix & today, "Added": design.matrix & ~today, "Dropped": today & ~design.matrix}
    assert {name: len(line.get_segments()) for name, line in lines.items()} == {k: v.sum() for k, v in kinds.items()}
    scales = np.concatenate([lines[k].get_linewidths() / design.evaluation.flows[kinds[k]] for k in ("Kept", "Added")])
    assert scales == pytest.approx(scales[0])


def test_the_heat_map_and_the_bars_hold_the_evaluations_figures():
    design = result("design")
    # Before matplotlib 3.10, the mesh's own method leaves out the masked cells.
    shares = Collection.get_array(drawn("matching", design).collections[0])
    assert np.array_equal(shares.mask, ~design.matrix)
    assert shares.filled(0) == pytest.approx(design.evaluation.matching)
    bars, marks = drawn("utilization", design).collections
    assert [bar.vertices[:, 0].max() for bar in bars.get_paths()] == [p.utilization for p in design.evaluation.servers]
    assert [mark[0, 0] for mark in marks.get_segments()] == [pool.utilization for pool in design.current.servers]


def test_the_comparison_and_the_front_plot_their_figures():
    dots = [line.get_xdata()[0] for line in drawn("comparison", result("compare")).lines if line.get_marker() == "o"]
    assert dots == [row.evaluation.mean_wait for row in result("compare").designs]
    front = result("tradeoff")
    assert drawn("tradeoff", front).lines[0].get_xydata().tolist() == [[p.level, p.objective] for p in front.points]


@pytest.mark.parametrize("name", ["graph", "matching"])
def test_names_stay_text(name):
    svg = svg_of(drawn(name, result("design")))
    assert all(f">{text}" in svg for text in ("$x$ &lt;b&gt;bold&lt;/b&gt;", CLASSES[1], "=1+1"))


def test_a_legend_keeps_a_name_with_an_underscore_or_broken_mathematics():
    sweep = result("sweep")
    rows = tuple(replace(row, name=r"_$\no$") if row.name == "today" else row for row in sweep.designs)
    assert r">_$\no$</text>" in svg_of(drawn("comparison", replace(sweep, designs=rows)))


@pytest.mark.parametrize("pattern", ["{} long " + "name " * 20, "name " * 20 + "{}", "W" * 40 + "{}" + "W" * 40])
@pytest.mark.parametrize("lines", [1, 3])
def test_long_names_fit_and_stay_distinct(pattern, lines):
    short = labels([pattern.format(k) for k in range(12)], room=2, points=9, lines=lines)
    assert len(set(short)) == 12
    assert all(text.count("\n") < lines for text in short)
    assert all(inches(line, 9) <= 2 for text in short for line in text.split("\n"))
