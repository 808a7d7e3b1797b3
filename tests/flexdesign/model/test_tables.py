import pytest

from flexdesign.model.tables import Estimate, show


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (Estimate(11.49712, 0.00331), "11.4971 ± 0.0033"),
        (Estimate(1014.237, 0.063), "1,014.237 ± 0.063"),
        (Estimate(0.3443, 0.44), "0.34 ± 0.44"),
        (Estimate(52310.4, 120.2), "52,310 ± 120"),
        (6000.0, "6,000"),
        (0.52304, "0.523"),
        (None, "-"),
    ],
)
def test_a_figure_is_shown_to_the_digits_that_it_has(cell, text):
    assert show(cell) == text
