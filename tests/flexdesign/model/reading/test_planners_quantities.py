"""Quantities and keys in a planner's words, in any format."""

import pytest

from flexdesign.model.errors import InputError
from flexdesign.model.scenario import Scenario


def desk(row=None, pool=None, **keys):
    classes = [{"name": "calls", "arrival_rate": 1, **(row or {})}]
    servers = [{"name": "Desk", "service_time": "3 min", **(pool or {})}]
    return Scenario.from_dict({"time_unit": "minute", "classes": classes, "servers": servers, **keys})


@pytest.mark.parametrize(
    ("hours", "volume", "per_hour"),
    [
        ("80 h/week", "16000/week", 200),
        ("80 hours a week", "200/hour", 200),
        ("8 h/day", "1600 calls a day", 200),
        ("8 h/day, 5 days/week", "8,000/week", 200),
        ("Mon-Sat 08:00-18:00", "12000/week", 200),
        ("Monday to Friday, 9-5", "1600/day", 200),
        ("24/7", "4800/day", 200),
        ("160 h/month", "32000 per month", 200),
    ],
)
def test_a_volume_comes_in_the_open_hours(caplog, hours, volume, per_hour):
    scenario = desk({"arrival_rate": volume}, open_hours=hours)
    assert scenario.classes[0].rate * 60 == pytest.approx(per_hour)
    assert Scenario.from_dict(scenario.to_dict()) == scenario
    assert not caplog.messages


def test_bare_rates_per_day_take_up_the_open_hours_once():
    scenario = desk({"arrival_rate": 100}, time_unit="day", open_hours="8 h/day")
    assert scenario.classes[0].rate == 300
    assert Scenario.from_dict(scenario.to_dict()) == scenario


@pytest.mark.parametrize(("time", "warned"), [("330 s", True), ("4 days", False)])
def test_open_hours_are_missed_only_where_service_is_short(caplog, time, warned):
    desk({"arrival_rate": "20000/week"}, {"service_time": time})
    assert ("open_hours is not set" in caplog.text) == warned


def test_a_service_level_gives_its_time_only_to_a_class_that_has_none():
    design = {"min_service_level": "80/30"}
    assert desk(design=design).classes[0].answer_within == 0.5
    assert desk({"answer_within": 2}, design=design).classes[0].answer_within == 2
    assert desk().replace(design=design) == desk({"answer_within": 0.5}, design={"min_service_level": 0.8})


@pytest.mark.parametrize("cost", ["$1,200", "£1,200.00", "€1.200", "1,200 €", "USD 1200", "$1.2k", "$1,200/month"])
def test_a_price_has_no_three_decimals(cost):
    assert desk(pool={"cost": cost}).servers[0].cost == 1200


@pytest.mark.parametrize(
    ("row", "said", "unsaid"),
    [
        ({"arrival_rate": "9 per two hours"}, "not known", "Did you mean"),
        ({"arrival_time": 3}, "not a key", "Did you mean"),
        ({"min_mean_wait": 3}, "not a key", "Did you mean"),
        ({"aht": 3}, 'Did you mean "service_time"', "rate"),
        ({"setup_time": 3}, "Changeovers are not modelled", "Did you mean"),
        ({"concurrency": 3}, "chats at once are not modelled", "Did you mean"),
    ],
)
def test_advice_never_offers_a_word_of_another_meaning(row, said, unsaid):
    with pytest.raises(InputError, match=said) as caught:
        desk(row)
    assert unsaid not in str(caught.value)
