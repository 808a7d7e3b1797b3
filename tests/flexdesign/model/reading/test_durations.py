from datetime import datetime, time, timedelta

import pytest

from flexdesign.model.reading.durations import read_duration
from flexdesign.model.reading.heading_units import split_time_unit
from flexdesign.model.reading.quantities import Units, number
from flexdesign.model.reading.service_levels import service_level
from flexdesign.model.reading.units import HoursMinutes
from flexdesign.model.scenario import Scenario

WRITTEN = {
    0.09: ["90 milliseconds", "90ms", "90 msec", "0:00:00.09"],
    45: [":45", "45 Sekunden", "0 days 00:00:45"],
    210: ["3 min 30 s", "3m30s", "3m30", "3,5 min", "0:03:30", "3:30 min", "3:30.0", "PT3M30S", "3 mins and 30 secs"],
    5400: ["1h30", "1h 30m", "1:30 h", "1.5 Hours", "1.500 h", "1:30 hh:mm"],
    93_784: ["26:03:04", "1 day, 2:03:04", "1d 02:03:04", "1.02:03:04", "1:02:03:04", "P1DT2H3M4S", "1d 2h 3m 4s"],
}


@pytest.mark.parametrize(("seconds", "texts"), WRITTEN.items())
def test_logs_and_scenarios_read_a_duration_alike(seconds, texts):
    for text in texts:
        assert number(text, "time", Units("second")) == pytest.approx(seconds), text
        for unit in ("", "minute", "second"):
            assert read_duration(text, unit) == (pytest.approx(seconds), ""), text


@pytest.mark.parametrize(
    ("cell", "unit", "decimal", "read"),
    [
        ("90", "", "", (90, "seconds")),
        (0, "", "", (0, "")),
        ("1.5", "day", "", (129_600, "")),
        ("-3", "second", "", (-3, "")),
        ("5m", "", "", (300, "")),
        ("1,200", "second", "", (1200, "")),
        ("1,200", "second", ",", (1.2, "")),
        ("1.200", "second", ",", (1200, "")),
        ("3:30", "", "", (210, "minutes and seconds")),
        ("3:30", "second", "", (210, "")),
        ("3:30", "h:mm", "", (12_600, "")),
        (HoursMinutes(3, 30), "mm:ss", "", (210, "")),
        (HoursMinutes(3, 30), "", "", (12_600, "hours and minutes")),
        (time(0, 3, 30), "mm:ss", "", (210, "")),
        (timedelta(days=2), "minute", "", (172_800, "")),
        (datetime(1900, 1, 1, 0, 3, 30), "", "", (210, "")),
    ],
)
def test_a_cell_without_a_unit_takes_its_columns_or_says_what_was_assumed(cell, unit, decimal, read):
    assert read_duration(cell, unit, decimal) == read


@pytest.mark.parametrize(
    "cell", ["", "soon", "3 mice", "3:75", "2:30 pm", "$4", "1e999", "3/hour", None, float("nan"), datetime(2025, 3, 1)]
)
def test_what_is_no_duration(cell):
    with pytest.raises(ValueError, match="must be a length of time"):
        read_duration(cell)


@pytest.mark.parametrize(
    ("heading", "split"),
    [
        ("Service time (days)", ("service time", "day")),
        ("AHT [ms]", ("aht", "millisecond")),
        ("wait_sec", ("wait", "second")),
        ("TalkSeconds", ("talk", "second")),
        ("billsec", ("bill", "second")),
        ("Wait, in minutes", ("wait", "minute")),
        ("Wait (m)", ("wait", "minute")),
        ("Minutes waited", ("waited", "minute")),
        ("LOS days", ("los", "day")),
        ("Handle (avg) (hrs.) total", ("handle total", "hour")),
        ("AHT (mm:ss)", ("aht", "mm:ss")),
        ("Stay hh:mm", ("stay", "h:mm")),
        ("Abandoned %", ("abandoned", "%")),
        ("AHT (hh:mm:ss)", ("aht", "")),
        ("Answered (Y)", ("answered", "")),
        *((text, (text, "")) for text in ("half hour", "hour of day", "day of week", "arrival day", "calls per hour")),
    ],
)
def test_the_unit_of_time_in_a_heading(heading, split):
    assert split_time_unit(heading) == split


@pytest.mark.parametrize(
    ("text", "share", "seconds"),
    [
        ("80/20", 0.8, 20),
        ("80% / 20s", 0.8, 20),
        ("80/20.5", 0.8, 20.5),
        ("0.8 in 20", 0.8, 20),
        ("90% in 15 min", 0.9, 900),
        ("82,5 percent of calls answered within 20 seconds", 0.825, 20),
        ("95% < 4h", 0.95, 14_400),
        ("95% seen in under 1 h 30 min", 0.95, 5400),
        ("80% in 0:00:20 or less", 0.8, 20),
    ],
)
def test_flags_and_scenarios_read_a_service_level_alike(text, share, seconds):
    assert service_level(text) == (share, seconds)
    row = {"name": "calls", "arrival_rate": 1, "min_service_level": text}
    keys = {"time_unit": "minute", "classes": [row], "servers": [{"name": "Desk", "service_time": 3}]}
    (read,) = Scenario.from_dict(keys).classes
    assert (read.min_service_level, 60 * read.answer_within) == (share, pytest.approx(seconds))


@pytest.mark.parametrize("text", ["80", "80-90", "120/20", "80/soon", "80% in 3:30", "80% in 2 shifts"])
def test_what_is_no_service_level(text):
    with pytest.raises(ValueError, match=r"must be|ambiguous"):
        service_level(text)
