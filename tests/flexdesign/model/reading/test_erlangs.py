import pytest

from flexdesign.model.errors import InputError
from flexdesign.model.scenario import Scenario


def desk(row, pools=({"service_time": "6 min"},), **keys):
    classes = [{"name": "calls", "arrival_rate": "10 erlangs", **row}]
    servers = [{"name": f"Team {k}", "skills": ["calls"], **pool} for k, pool in enumerate(pools)]
    return Scenario.from_dict({"time_unit": "hour", "classes": classes, "servers": servers, **keys})


@pytest.mark.parametrize(
    ("row", "per_hour"),
    [({}, 100), ({"arrival_rate": "2,5 Erl"}, 25), ({"service_time": "4 min", "wrap_up": "60 s"}, 120)],
)
def test_a_load_is_the_rate_times_the_handling_time(row, per_hour):
    scenario = desk(row)
    assert scenario.classes[0].rate == pytest.approx(per_hour)
    assert Scenario.from_dict(scenario.to_dict()) == scenario


def test_a_load_is_not_spread_over_the_open_hours():
    assert desk({}, time_unit="day", open_hours="8 h/day").classes[0].rate == pytest.approx(2400)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"row": {}, "pools": [{"service_time": 1}, {"service_time": 2}]}, "no one handling time"),
        ({"row": {}, "pools": [{}]}, "service_time"),
        ({"row": {"patience": "soon"}}, "patience must be a number"),
        ({"row": {"arrival_rate": "-1 erlang"}}, "at least 0"),
        ({"row": {"arrival_rate": "1,200 erlangs"}}, "ambiguous"),
        ({"row": {}, "cases": [{"name": "peak", "arrival_rates": {"calls": "12 erlangs"}}]}, "only a class's own"),
    ],
)
def test_a_load_that_gives_no_rate_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        desk(**keys)
