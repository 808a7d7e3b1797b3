import pytest

from flexdesign.model.errors import InputError
from flexdesign.model.scenario import Scenario


def office(hours, unit="hour", **row):
    classes = [{"name": "work", "arrival_rate": 1, "service_time": "6 min", **row}]
    servers = [{"name": "Team", "skills": ["work"]}]
    return Scenario.from_dict({"time_unit": unit, "open_hours": hours, "classes": classes, "servers": servers})


def load(scenario):
    return scenario.classes[0].rate * scenario.classes[0].service_time.mean


@pytest.mark.parametrize(
    ("text", "span", "hours"),
    [
        ("Mon-Fri 8:30-5:30", "week", 45),
        ("Mon-Fri 08:00-20:00, Sat-Sun 08:00-18:00", "week", 80),
        ("Monday to Friday: 8am to 8pm; Saturday: 9am to 1pm; Sunday: closed", "week", 64),
        ("Mon–Thu 9–5\nFri 9–noon", "week", 35),
        ("9-5 weekdays, 10-4 on Saturdays", "week", 46),
        ("M-F 9 a.m. - 5 p.m., closed weekends", "week", 40),
        ("Mon - Fri - 9 - 5", "week", 40),
        ("Mon, Wed and Fri 9-5", "week", 24),
        ("Mon-Fri 9-12 and 1-5", "week", 35),
        ("Mo-Fr 8.00-12.00 Uhr, 13.00-16.30 Uhr", "day", 7.5),
        ("every day 8-20, Sun 10-4", "week", 78),
        ("Mon-Fri 9-5, Thu 5pm-8pm", "week", 43),
        ("Sun-Thu 22:00-06:00", "week", 40),
        ("Mon-Fri 24 hours, Sat 8 h", "week", 128),
        ("9 to 5, 6 days a week", "week", 48),
        ("7,5 hrs per day x 5 days", "week", 37.5),
        ("2 shifts of 8 hours, Mon-Fri", "week", 80),
        ("40 h/week, 5 days", "day", 8),
        ("40 hours weekly, Mon-Fri", "day", 8),
        ("Mon-Fri, 1920 h a year, 48 weeks", "day", 8),
        ("9-5 Mon-Fri, Sat 9-1, Sun closed.", "week", 44),
        ("8-hour days, five days a week", "week", 40),
        ("37.5-hour week", "week", 37.5),
        ("12x5", "week", 60),
        ("24/7/365", "week", 168),
        ("168 h/week", "day", 24),
        ("7 hours a day, 22 days a month", "month", 154),
        ("7 hours a day, 22 days a month", "year", 1848),
        ("21 working days per month, 9-5", "day", 8),
        ("Mon-Fri 9-5, 21 days/month", "month", 168),
        ("154 h/month, 22 days/month", "day", 7),
        ("8 h/day, 250 days a year", "year", 2000),
        ("8 h/day, 5 days a week, 48 weeks a year", "month", 160),
    ],
)
def test_a_volume_is_spread_over_the_open_hours(caplog, text, span, hours):
    scenario = office(text, arrival_rate=f"{100 * hours}/{span}")
    assert scenario.classes[0].rate == pytest.approx(100)
    assert Scenario.from_dict(scenario.to_dict()) == scenario
    assert not caplog.messages


@pytest.mark.parametrize(
    "text",
    [
        "Mon-Fri",
        "20 hours",
        "22 days a month",
        "25 h/day",
        "0 h/day",
        "200 h/week",
        "40 h/week, 1 day",
        "8 h/day, 22 days",
        "8 h/day, 6 h/day",
        "Mon-Fri 9-5, 6 days a week",
        "Mon-Fri 9-5, 37.5 h/week",
        "Mon-Fri 9-5, Sat",
        "Mon-Fri 9-5, 1 h lunch",
        "Mon-Fri 9-5, 1 h",
        "9-5 except Sunday",
        "Sun closed",
        "Mon-Fri 9-12, 1-5, Sat",
    ],
)
def test_hours_that_are_not_all_understood_are_refused(text):
    with pytest.raises(InputError, match="open_hours must be like"):
        office(text)


@pytest.mark.parametrize(
    ("text", "rate", "said"),
    [
        ("Mon-Fri 08:30-05:30", "4500/week", "read as 08:30 to 17:30, which is 9 h"),
        ("Mon-Fri 8-18, Sat 9-1", "900/day", "the mean open day, of 9 h"),
    ],
)
def test_a_doubtful_reading_is_told(caplog, text, rate, said):
    assert office(text, arrival_rate=rate).classes[0].rate == pytest.approx(100)
    assert said in caplog.text


@pytest.mark.parametrize("unit", ["minute", "day", "week", "working day"])
@pytest.mark.parametrize(
    ("rate", "time"),
    [("10/working day", "2 working days"), ("50 a week", "16 business hours"), ("2.5 per workday", "1.6 work weeks")],
)
def test_working_days_give_the_same_load_in_any_time_unit(unit, rate, time):
    scenario = office("8 h/day, 5 days/week", unit, arrival_rate=rate, service_time=time)
    assert load(scenario) == pytest.approx(20)
    assert Scenario.from_dict(scenario.to_dict()) == scenario


def test_working_days_need_open_hours_unless_they_are_the_time_unit():
    with pytest.raises(InputError, match="needs the length of a working day"):
        office("", service_time="2 working days")
    assert load(office("", "working day", arrival_rate=10, service_time="2 business days")) == 20


@pytest.mark.parametrize(
    ("hours", "unit", "time", "warned"),
    [
        ("Mon-Fri 9-5", "hour", "2 days", True),
        ("Mon-Fri 9-5", "hour", "1 d 4 h", True),
        ("Mon-Fri 9-5", "day", 2, True),
        ("Mon-Fri 9-5", "hour", "2 working days", False),
        ("24/7", "day", "2 days", False),
    ],
)
def test_calendar_days_beside_open_hours_get_a_warning(caplog, hours, unit, time, warned):
    office(hours, unit, service_time=time)
    assert ("24 open hours, or 3 working days" in caplog.text) == warned
