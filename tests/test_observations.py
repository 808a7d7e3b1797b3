import numpy as np
import pytest

from flexdesign.scenarios import observations as paper


def lines(panel):
    return np.array(list(panel.lines.values()))


def test_1_more_links_lower_throughput_as_in_table_2a():
    computed, printed = lines(paper.more_links_can_hurt())
    assert computed == pytest.approx(printed, abs=1e-5)
    assert (np.diff(computed) < 0).all()


def test_2_the_first_chain_gives_most_and_its_last_link_most_of_all():
    gains = np.diff(lines(paper.chains_give_most()))
    assert (gains > 0).all()
    assert (np.diff(gains) < 0).all()
    assert (gains[:, 0] / gains.sum(axis=1)).round(2).tolist() == [0.62, 0.56, 0.57]
    assert (np.diff(lines(paper.last_link_gives_most())) > 0).all()


def test_3_throughput_falls_as_flexibility_grows_uneven():
    assert (np.diff(lines(paper.balance_is_best())) < 0).all()


def test_4_the_unchained_design_wins_above_a_ratio_of_two():
    panel = paper.uneven_demand_wants_uneven_links()
    chained, unchained = lines(panel)
    assert np.array_equal(unchained > chained, np.array(panel.x) > 2)
    assert (np.diff(chained) < 0).all()
    assert (np.diff(unchained) > 0).all()


def test_5_the_gap_between_rules_peaks_in_the_middle():
    for gaps in lines(paper.policy_matters_in_between()):
        assert gaps[0] == pytest.approx(0, abs=1e-8)
        assert gaps.max() > 2 * gaps[-1] > 0


def test_6_h2_leads_or_all_but_and_links_can_hurt_under_h3_and_h4():
    found = [paper.informed_policies_win(asymmetry) for asymmetry in ("A1", "A4")]
    lag = np.concatenate([lines(panel).max(axis=0) - lines(panel)[1] for panel in found])
    assert (lag > 1e-6).sum() == 2
    assert lag.max() < 0.001
    assert (np.diff(lines(found[1])[2:]).min(axis=1) < -0.02).all()
    assert len(paper.plot(found).axes[0].lines) == 4
