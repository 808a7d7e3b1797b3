from dataclasses import replace

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.planning import context
from flexdesign.planning.tradeoff.around import front_of, front_through
from tests.report_samples import result, scenario


def best_wait(links):
    """By brute force."""
    today, waits = scenario(), []
    for code in range(512):
        if code.bit_count() == links:
            try:
                found = fd.evaluate(today.with_matrix((code >> np.arange(9) & 1).reshape(3, 3)))
            except fd.UnstableError:
                continue
            waits += [found.mean_wait] * (max(row.mean_wait for row in found.classes) <= 9)
    return min(waits)


def test_the_curve_passes_through_the_design_and_agrees_with_brute_force():
    design = result("design")
    front = front_of(design, "auto", 0.03)
    curve = {point.level: point.objective for point in front.curve.points}
    assert curve[5] == design.objective
    assert min(curve) == 3 and max(curve) == 9
    assert list(curve.values()) == sorted(curve.values(), reverse=True)
    assert [curve[4], curve[6]] == pytest.approx([best_wait(4), best_wait(6)])
    assert front.doubt is None


def test_the_comparison_holds_the_design_with_the_share_that_compare_gives_it():
    design = result("design")
    skills = {pool.name: pool.skills for pool in design.scenario.servers}
    named = fd.compare(scenario(alternatives=[{"name": "same", "skills": skills}])).designs[-1]
    row = context.context_of(design).comparison.designs[1]
    assert (row.name, row.evaluation) == ("recommended", design.evaluation)
    assert (row.benefit_share, row.training_cost) == pytest.approx((named.benefit_share, named.training_cost))


def test_points_that_lose_to_the_design_or_lead_by_noise_are_left_off():
    design = replace(result("design"), objective_half_width=0.01)
    fewer, more = (fd.design(scenario(), max_links=links) for links in (4, 6))
    lucky, poor = replace(fewer, objective=design.objective - 0.005), replace(more, objective=design.objective + 0.1)
    front = front_through(design, [lucky, poor], "wait", [])
    assert [point.design for point in front.curve.points] == [design]
    assert front.doubt is None


def test_a_design_that_really_beats_the_recommendation_is_told_of_first(tmp_path, caplog):
    beaten = replace(result("design"), objective=2 * best_wait(4))
    fd.report(beaten, tmp_path / "report.html")
    header = (tmp_path / "report.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert "found a better design within the same limits: 4 links" in header
    assert "found a better design" in caplog.text


@pytest.mark.parametrize("objective", ["links", "throughput"])
def test_an_objective_that_links_cannot_buy_gets_a_curve_of_the_wait(objective):
    design = fd.design(scenario(), objective=objective)
    front = front_of(design, "auto", 0.03)
    assert front.curve.objective_name == "wait"
    assert (design.matrix.sum(), design.evaluation.mean_wait) in [(p.level, p.objective) for p in front.curve.points]
    assert front.doubt is None


def test_a_part_that_cannot_be_made_says_why_and_spares_the_others(tmp_path):
    design = fd.design(scenario(), objective=lambda evaluation: -evaluation.classes[0].mean_wait, max_evaluations=30)
    fd.report(design, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("could not be made") == 1
    assert "an objective of your own" in page
    assert "The least mean wait" not in page


def test_an_interrupted_design_gets_no_context():
    found = context.context_of(replace(result("design"), interrupted=True))
    assert found.comparison == found.front == found.resilience == "The search was interrupted."


def test_ctrl_c_during_the_context_keeps_what_was_done(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(context, "front_of", interrupt)
    found = context.context_of(result("design"))
    assert found.comparison.designs
    assert found.front == found.resilience == "The report was interrupted."
