import pytest

from flexdesign.model.reading.clock import clock_text, find_time, hours_range, time_of_day
from flexdesign.model.reading.weekdays import weekday, weekdays

TIMES = {
    "09:30": ["9:30", "09:30:00", "9.30", "930", "0930", "9h30", "9:30am", "9:30 A.M.", "9.30 Uhr", "09:30-10:00"],
    "14:30": ["14:30", "2:30 pm", "2:30 p. m.", "2:30\u202fPM", "2:30p", "14:30 PM", "2:30 - 3:00 PM", "2.30 to 3pm"],
    "11:30": ["11:30 - 12:00 PM", "11:30 AM - 12:00 PM"],
    "12:00": ["noon", "12 pm", "12", "12h", "12:00 - 12:30 PM", "12 - 1 PM"],
    "00:00": ["midnight", "12:00 AM", "0:00", "12:00 - 12:30 AM"],
    "23:30": ["11:30 - 12:00 AM", "23:30 – 00:00"],
}


@pytest.mark.parametrize(("meant", "texts"), TIMES.items())
def test_times_of_day(meant, texts):
    assert {text: clock_text(time_of_day(text)) for text in texts} == dict.fromkeys(texts, meant)


def test_what_is_no_time_of_day():
    assert {time_of_day(text) for text in ("", "Total", "25:00", "24:30", "9:75", "9 apples", "12345")} == {None}


def test_every_half_hour_is_read_in_both_clocks_and_as_an_interval():
    for start in range(0, 86_400, 1800):
        (one, half), (other, end_half) = (
            (f"{(at // 3600 - 1) % 12 + 1}:{at // 60 % 60:02}", "pm" if at % 86_400 >= 43_200 else "am")
            for at in (start, start + 1800)
        )
        for text in (clock_text(start), f"{one} {half}", f"{one} - {other} {end_half}"):
            assert time_of_day(text) == find_time(f"17/03/2025 {text}")[1] == start


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("17/03/2025 2:30:15 p. m.", ("17/03/2025 ", 52_215, "")),
        ("2025-03-17T11:01:32.5-05:00", ("2025-03-17T", 39_692.5, "-05:00")),
        ("02:59:27 PST 2025-03-20", ("", 10_767, " PST 2025-03-20")),
        ("12:10 Apr 3", ("", 43_800, " Apr 3")),
        ("3/17/25 25:61", ("3/17/25 ", None, "")),
        ("2025-03-17", None),
    ],
)
def test_the_time_in_a_timestamp(text, found):
    assert find_time(text) == found


@pytest.mark.parametrize(
    ("text", "start", "end", "doubtful"),
    [
        ("9-5", 9, 17, False),
        ("8:30-5:30", 8.5, 17.5, False),
        ("08:30 – 5.30", 8.5, 17.5, False),
        ("9am to 5", 9, 17, False),
        ("9-5pm", 9, 17, False),
        ("1-5pm", 13, 17, False),
        ("1-5", 13, 17, False),
        ("9-12", 9, 12, False),
        ("12-8", 12, 20, False),
        ("10-2", 10, 14, False),
        ("0900-1700", 9, 17, False),
        ("8h-18h30", 8, 18.5, False),
        ("22:00-06:00", 22, 30, False),
        ("22-6", 22, 30, False),
        ("10pm until 6am", 22, 30, False),
        ("10-6am", 22, 30, False),
        ("8 a. m. - midnight", 8, 24, False),
        ("0-24", 0, 24, False),
        ("07:00-07:00", 7, 31, False),
        ("01:00-05:00", 1, 5, False),
        ("6am-10", 6, 10, True),
        ("12-2am", 12, 26, True),
        ("7-7", 7, 19, True),
        ("7-10", 7, 10, True),
        ("8-9pm", 8, 21, True),
        ("08:30-05:30", 8.5, 17.5, True),
        ("10:00-02:00", 10, 26, True),
        ("9:00-1:00", 9, 13, True),
    ],
)
def test_ranges_of_hours(text, start, end, doubtful):
    assert hours_range(text) == (3600 * start, 3600 * end, doubtful)


@pytest.mark.parametrize("text", ["9", "9-", "9-25", "9-12-5", "early-late"])
def test_what_is_no_range(text):
    with pytest.raises(ValueError, match="two times of day"):
        hours_range(text)


def test_weekdays():
    assert [weekday(word) for word in ("Mon.", "TUES", "weds", "Thursdays", "month", "s")] == [0, 1, 2, 3, None, None]
    for text in ("Mon-Fri", "monday to friday", "M-F", "weekdays", "mon..wed, thu and fri", "Mo – Fr"):
        assert weekdays(text) == [0, 1, 2, 3, 4]
    assert weekdays("Sat-Mon") == weekdays("weekends & Monday") == [0, 5, 6]
    with pytest.raises(ValueError, match="days of the week"):
        weekdays("Mon-Fro")
