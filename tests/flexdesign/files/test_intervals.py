"""An interval report loads as a day."""

from datetime import date, time, timedelta

import numpy as np
import pytest

import flexdesign as fd

REPORT = "Slot,Offered,Handle time (s),Staffed\n09:00,40,200,11\n09:15,30,380,20\n"


def load(tmp_path, text, **sheets):
    for name, content in {"report": text, **sheets}.items():
        (tmp_path / f"{name}.csv").write_text(content, encoding="utf-8")
    return fd.load(tmp_path if sheets else tmp_path / "report.csv")


def column(scenario, key):
    return [[value for _, value in getattr(period, key)] for period in scenario.periods]


def assert_the_day(scenario, second=1.0):
    assert [(one.name, one.duration) for one in scenario.periods] == [("09:00", 900 * second), ("09:15", 900 * second)]
    assert column(scenario, "volumes") == [[40], [30]]
    assert np.ravel(column(scenario, "service_times")) == pytest.approx([200 * second, 380 * second], rel=1e-3)
    assert column(scenario, "counts") == [[11], [20]]


@pytest.mark.parametrize(
    "text",
    [
        REPORT,
        "Week 10\n\nInterval;Calls Offered;AHT;Agents\n"
        "9:00 - 9:15;40;3:20;11,0\n9:15 - 9:30;30;6:20;20,0\nTotal;70;4:37;\n",
        "Start time\tAnswered\tAbandoned\tAvg talk time\tAvg ACW\tFTE\n"
        "9:15 AM\t29\t1\t0:06:00\t20\t20\n9:00 AM\t40\t0\t0:03:00\t20\t11\n",
        "Date,Time,Volume,Total handle time (s),Staff\n3 Mar 2025,900,40,8000,11\n,915,30,11400,20\n",
    ],
)
def test_a_report_alone(text, tmp_path):
    scenario = load(tmp_path, text)
    assert_the_day(scenario)
    assert (scenario.design.min_service_level, scenario.classes[0].answer_within) == (0.8, 20)


@pytest.mark.parametrize("title", ["cases", "periods", "intervals"])
def test_a_report_beside_other_sheets(title, tmp_path):
    sheets = {
        title: REPORT,
        "classes": "name,answer_within\nenquiries,90 s\n",
        "servers": "name,skills\nFront desk,enquiries\n",
        "settings": "setting,value\ntime_unit,minute\nmin_service_level,70%\n",
    }
    scenario = load(tmp_path, "note\nnothing\n", **sheets)
    assert_the_day(scenario, 1 / 60)
    assert (scenario.server_names, scenario.design.min_service_level) == (("Front desk",), 0.7)


def test_a_report_with_settings_only(tmp_path):
    scenario = load(tmp_path, REPORT, settings="setting,value\nmax_mean_wait,30 s\n")
    assert_the_day(scenario)
    assert (scenario.design.max_mean_wait, scenario.design.min_service_level) == (30, None)


def test_patience_from_waits_and_abandonment_unless_it_is_stated(tmp_path):
    text = "Interval,Offered,Abandoned,ASA (s),AHT (s)\n9:00,100,10,20,200\n9:30,100,20,40,200\n"
    assert load(tmp_path, text).classes[0].patience.mean == 200
    stated = load(tmp_path, text, classes="name,patience\ncalls,90\n", settings="setting,value\ntime_unit,second\n")
    assert stated.classes[0].patience.mean == 90


def test_a_workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    for row in ["Interval", "Offered", "AHT", "Staff"], [time(9), 40, time(0, 3, 20), 11], [time(9, 15), 30, 380, 20]:
        book.active.append(row)
    book.save(tmp_path / "report.xlsx")
    assert_the_day(fd.load(tmp_path / "report.xlsx"))


def test_queues_with_their_own_staff_or_the_same(tmp_path):
    text = "Interval,Queue,Offered,AHT (s),Staff\n9:00,A,10,100,3\n9:00,B,20,200,{}\n9:30,A,30,100,4\n9:30,B,0,0,{}\n"
    own = load(tmp_path, text.format(5, 1))
    assert column(own, "volumes") == [[10, 20], [30, 0]] and column(own, "counts") == [[3, 5], [4, 1]]
    assert own.matrix.tolist() == [[True, False], [False, True]]
    shared = load(tmp_path, text.format(3, 4))
    assert column(shared, "counts") == [[3], [4]] and shared.matrix.all()


@pytest.mark.parametrize("spread", [0, 0.2])
def test_weeks_become_a_typical_day_and_its_spread(spread, tmp_path):
    random, lines = np.random.default_rng(0), ["Date,Interval,Offered,AHT (s),Staff"]
    for day in range(300):
        factor = random.gamma(spread**-2, spread**2) if spread else 1
        for hour, mean in (9, 20), (10, 60):
            lines.append(
                f"{date(2025, 1, 1) + timedelta(day):%d/%m/%Y},{hour}:00,{random.poisson(factor * mean)},200,5"
            )
    scenario = load(tmp_path, "\n".join(lines))
    assert np.ravel(column(scenario, "volumes")) == pytest.approx([20, 60], rel=0.05)
    # Chance alone makes the totals vary by 11%.
    assert scenario.uncertainty.shared_spread == pytest.approx(spread, abs=0.025 if spread else 0.05)


def test_handling_times_are_weighted_by_volume(tmp_path):
    text = "Day,Hour,Calls,AHT (s)\nMon,9,10,100\nMon,10,5,50\nTue,9,30,300\nTue,10,5,50\n"
    assert column(load(tmp_path, text), "service_times") == [[250], [50]]


def test_a_night_runs_past_midnight_and_a_whole_day_repeats(tmp_path):
    night = load(tmp_path, "Hour,Patients,AHT (min)\n00:00,2,30\n22:00,3,30\n23:00,4,30\n")
    assert [period.name for period in night.periods] == ["22:00", "23:00", "00:00"] and not night.repeat
    assert load(tmp_path, "Hour,Patients,AHT (min)\n" + "".join(f"{hour}:00,3,30\n" for hour in range(24))).repeat


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (REPORT.replace("30,", "many,"), 'row 3: Offered must be a number of 0 or more, not "many"'),
        (REPORT.replace("09:15", "later"), "row 3: Slot must be a time of day"),
        (REPORT + "09:15,1,1,1\n", "rows 3 and 4 are for the same interval"),
        ("Slot,Offered\n9:00,4\n9:30,5\n", "no column is known as the handling time"),
        ("Arrival time,Wait\n9:00,4\n", "flexdesign fit"),
    ],
)
def test_faults(text, message, tmp_path):
    with pytest.raises(fd.InputError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(("title", "text"), [("raw data", REPORT), ("monthly report", "Date,Calls\n2025-03-01,900\n")])
def test_other_tables_beside_a_whole_scenario_stay_unread(title, text, tmp_path):
    sheets = {"classes": "name,arrival_rate\na,1\n", "servers": "name,service_rate,skills\nb,2,a\n", title: text}
    assert not load(tmp_path, "note\nnothing\n", **sheets).periods
