import json

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.model.payroll import Payroll
from flexdesign.model.scenario import Scenario


@pytest.mark.parametrize("time_unit", ["minute", "day", "working day", "working week"])
def test_a_day_is_paid_by_the_hour_in_any_time_unit(time_unit):
    scenario = Scenario.from_dict(
        {
            "time_unit": time_unit,
            "open_hours": "8 h/day, 5 days/week",
            "classes": [{"name": "a", "arrival_rate": "20/hour", "service_time": "6 min"}],
            "servers": [{"name": "A", "cost": "$25/hour", "skills": ["a"]}],
            "periods": [{"name": "am", "duration": "3 h"}, {"name": "pm", "duration": "5 h"}],
        }
    )
    assert Payroll.of(scenario).cost(np.array([[2], [4]])) == pytest.approx(25 * (2 * 3 + 4 * 5))


def test_whole_counts_are_saved_as_whole_numbers():
    """A study knows its scenario by this text, so 5.0 in place of 5 would lock out those of earlier releases."""
    periods = [{"name": "T", "duration": 1, "counts": {"S1": 3, "S2": 2.5}}]
    text = json.dumps(fd.Scenario.from_arrays([1], [1, 1], counts=5, periods=periods).to_dict())
    assert '"count": 5,' in text and '"S1": 3,' in text and '"S2": 2.5' in text
