import pytest

import flexdesign as fd

DAY = {
    "time_unit": "minute",
    "repeat": True,
    "classes": [{"name": "a: b (min)", "arrival_rate": 1, "patience": 3, "retry": "50%", "retry_after": "1 h"}],
    "servers": [{"name": "Team A", "service_time": 2, "skills": ["a: b (min)"]}],
    "uncertainty": {"shared_spread": 0.2},
    "design": {"targets_hold": "day"},
    "periods": [
        {"name": "08:00", "duration": "30 min", "volumes": {"a: b (min)": 72}, "counts": {"team a": 0}},
        {"name": "08:30", "duration": 15, "scale": 1.2, "patience": {"a: b (min)": "90 s"}},
        {"name": "late", "duration": 5, "arrival_rates": {"a: b (min)": 2}, "service_times": {"a: b (min)": 3}},
    ],
}


@pytest.mark.parametrize("name", ["day.toml", "day.json", "day.xlsx", "day"])
def test_a_day_comes_back_from_every_format(tmp_path, name):
    scenario = fd.Scenario.from_dict(DAY)
    assert scenario.periods[0].counts == (("Team A", 0),)
    fd.save(scenario, tmp_path / name)
    assert fd.load(tmp_path / name) == scenario


@pytest.mark.parametrize("name", ["day.toml", "day.json", "day.xlsx", "day"])
def test_a_class_keeps_its_own_targets_hold_in_every_format(tmp_path, name):
    classes = [DAY["classes"][0] | {"targets_hold": "period"}, {"name": "other", "arrival_rate": 1}]
    fd.save(fd.Scenario.from_dict(DAY | {"classes": classes}), tmp_path / name)
    read = fd.load(tmp_path / name)
    assert [row.targets_hold for row in (*read.classes, read.design)] == ["period", None, "day"]


def test_a_row_of_totals_is_not_taken_for_a_period(tmp_path):
    fd.save(fd.Scenario.from_dict(DAY), tmp_path / "day")
    (tmp_path / "day" / "periods.csv").write_text("name,duration\n08:00,30\n08:30,30\nTotal,60\n")
    with pytest.raises(fd.InputError, match="row 4: looks like a sum"):
        fd.load(tmp_path / "day")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"periods": []}, "repeat needs periods"),
        ({"periods": [{"name": "x"}]}, "duration is missing"),
        ({"periods": [{"name": "x", "duration": 1, "counts": {"Team B": 1}}]}, '"Team B" is not a pool'),
        ({"periods": [DAY["periods"][0] | {"arrival_rates": {"a: b (min)": 1}}]}, "both an arrival rate and a volume"),
        ({"classes": [{"name": "a: b (min)", "arrival_rate": 1, "retry": 0.5}]}, "retry needs retry_after"),
    ],
)
def test_faults_of_a_day_are_named(change, words):
    with pytest.raises(fd.InputError, match=words):
        fd.Scenario.from_dict(DAY | change)
