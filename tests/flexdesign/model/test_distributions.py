import numpy as np
import pytest
from scipy import integrate, stats

from flexdesign.evaluators.fluid.patience import patience_of
from flexdesign.model.distributions import Distribution
from flexdesign.model.errors import InputError
from flexdesign.model.scenario import Scenario

STATED = [
    *({"distribution": "normal", "mean": 3, "sd": sd} for sd in (0.01, 0.6, 1.5, 2.25)),
    *({"distribution": "triangular", "low": 1, "mode": mode, "high": 6} for mode in (1, 2, 6)),
    *({"distribution": "triangular", "mean": 3, "sd": sd} for sd in (0.5, 1.5**0.5)),
]


def in_scipy(law):
    times = law.mean * np.array(law.shape)
    if law.family == "normal":
        return stats.truncnorm(-times[0] / times[1], np.inf, *times)
    low, mode, high = times
    return stats.triang((mode - low) / (high - low), low, high - low)


@pytest.mark.parametrize("keys", STATED)
def test_the_stated_figures_are_those_of_the_times_drawn(keys):
    law = Distribution(**keys).law()
    reference = in_scipy(law)
    assert (law.mean, law.mean * law.scv**0.5) == pytest.approx((reference.mean(), reference.std()))
    if "mean" in keys:
        assert (keys["mean"], keys["sd"]) == pytest.approx((reference.mean(), reference.std()))
    else:
        assert [law.mean * share for share in law.shape] == pytest.approx([keys["low"], keys["mode"], keys["high"]])
    assert reference.support()[0] > -1e-12
    doubled = Distribution(**keys).stretched(2).law()
    assert (doubled.mean, *doubled.shape) == pytest.approx((2 * law.mean, *law.shape))


@pytest.mark.parametrize("keys", STATED)
def test_as_a_patience_it_has_its_tail_and_the_integral_of_that(keys):
    law = Distribution(**keys).law()
    patience, waits = patience_of(law), np.linspace(0, 8, 8001)
    tail = in_scipy(law).sf(waits)
    assert list(map(patience.outlasts, waits)) == pytest.approx(tail, abs=1e-9)
    assert list(map(patience.waited, waits)) == pytest.approx(
        integrate.cumulative_trapezoid(tail, waits, initial=0), abs=1e-5
    )


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"distribution": "normal", "mean": 3, "sd": 2.3}, "cannot be negative. Use gamma or lognormal"),
        ({"distribution": "normal", "mean": 3, "sd": 1, "low": 1}, "takes mean and scv, not low"),
        ({"distribution": "triangular", "low": 1, "high": 3}, "needs low, mode"),
        ({"distribution": "triangular", "low": 1, "mode": 4, "high": 3}, "its mode between them"),
        ({"distribution": "triangular", "low": 1, "mean": 2, "high": 3}, "takes low, mode and high, not mean"),
        ({"distribution": "triangular", "mean": 2}, "or else low, mode and high"),
        ({"distribution": "triangular", "mean": 2, "sd": 1}, "at most 1/6"),
        ({"mean": 2, "mode": 1}, "not mode"),
    ],
)
def test_an_impossible_shape_is_refused_with_the_fix(keys, advice):
    with pytest.raises(InputError, match=advice):
        Scenario.from_dict(
            {"classes": [{"name": "a", "arrival_rate": 1}], "servers": [{"name": "A", "service_time": keys}]}
        )
