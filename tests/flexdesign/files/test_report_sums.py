"""Reports of the same calls, with totals, subtotals and nights: in known words and in unknown ones."""

import json
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from itertools import groupby

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

import flexdesign as fd
from flexdesign.cli.commands import app
from tests.flexdesign.files.exported_calls import calls, write


@dataclass
class Interval:
    at: datetime
    queue: str
    calls: list

    def total(self, part="handle"):
        return sum(getattr(call, part) for call in self.calls)

    def mean(self, part="handle"):
        return round(self.total(part) / self.answered, 1)

    @property
    def answered(self):
        return sum(call.handle > 0 for call in self.calls)

    def row(self, **more):
        start = {
            "Date": self.at.date(),
            "Interval": f"{self.at:%H:%M}",
            "Queue": self.queue,
            "Offered": len(self.calls),
        }
        return start | {heading.replace("_", " "): cell for heading, cell in more.items()}

    def plain(self):
        return self.row(Answered=self.answered, AHT=self.mean())


def intervals(name=lambda call: call.queue, of=None):
    def key(call):
        return call.at.replace(minute=call.at.minute // 30 * 30, second=0), name(call)

    return [Interval(*own, list(group)) for own, group in groupby(sorted(of or calls(), key=key), key)]


def load(tmp_path, rows, **options):
    return fd.load(write(tmp_path / "report.csv", rows), **options)


def asked(caplog):
    return [
        record.note for record in caplog.records if getattr(record, "note", None) and record.note.kind == "question"
    ]


def assert_the_day(scenario, first="09:00", classes=2):
    volumes = np.array([[value for _, value in period.volumes] for period in scenario.periods])
    times = np.array([[value for _, value in period.service_times] for period in scenario.periods])
    assert (scenario.periods[0].name, volumes.shape) == (first, (12, classes))
    assert volumes.sum() == pytest.approx(len(calls()) / 2, rel=0.002)
    assert np.average(times, weights=volumes) == pytest.approx(
        np.mean([c.handle for c in calls() if c.handle]), rel=0.015
    )


def hms(seconds):
    return str(timedelta(seconds=round(seconds)))


def renamed(row, **headings):
    return {headings.get(heading, heading): cell for heading, cell in row.items()}


FORMS = {
    "a total beside its mean": lambda i: i.row(Handled=i.answered, Handle_time=i.total(), Avg_handle_time=i.mean()),
    "a total that is not called one": lambda i: i.row(Handled=i.answered, Handle_time=i.total()),
    "a mean that is called a total": lambda i: i.row(Handled=i.answered, Total_handle_time=i.mean()),
    "a total of those who did not abandon": lambda i: i.row(
        Abandoned=len(i.calls) - i.answered, Total_handle=i.total()
    ),
    "a total, with unknown counts": lambda i: i.row(A=len(i.calls) - i.answered, B=i.answered, Handling=i.total()),
    "means and totals": lambda i: i.row(
        Answered=i.answered, Talk=i.mean("talk"), Hold=i.total("hold"), ACW=i.total("wrap")
    ),
    "totals and means": lambda i: i.row(
        Answered=i.answered, Talk=i.total("talk"), Hold=i.mean("hold"), ACW=i.mean("wrap")
    ),
    "a volume that says what it counts": lambda i: renamed(i.plain(), Offered="Interactions received"),
    "unknown headings of dates and queues": lambda i: renamed(i.plain(), Date="Päivä", Queue="Jono"),
    "am and pm at the end": lambda i: (
        i.plain() | {"Interval": f"{i.at:%I:%M} - {i.at + timedelta(minutes=30):%I:%M %p}"}
    ),
    "no am or pm": lambda i: i.plain() | {"Interval": f"{i.at:%I:%M}"},
    "Genesys": lambda i: {
        **{"Interval Start": f"{i.at:%m/%d/%y %I:%M %p}", "Interval End": i.at + timedelta(minutes=30)},
        **{"Media Type": "voice", "Queue Name": i.queue, "Offer": len(i.calls), "Answer": i.answered},
        "Avg Handle": hms(i.mean()),
    },
    "Amazon Connect": lambda i: {
        **{"Queue": i.queue, "StartInterval": f"{i.at.isoformat()}.000Z", "EndInterval": i.at + timedelta(minutes=30)},
        **{"Contacts queued": len(i.calls), "Contacts handled": i.answered, "Contact handle time": i.total()},
    },
    "Avaya": lambda i: {
        **{"Date": i.at.date(), "Split/Skill": i.queue, "Time": f"{i.at:%I:%M}-{i.at + timedelta(minutes=30):%I:%M%p}"},
        **{"Avg Speed Ans": ":12", "Avg Aban Time": ":40", "ACD Calls": i.answered, "Avg ACW Time": i.mean("wrap")},
        **{"Avg ACD Time": i.mean("talk"), "Avg Hold Time": i.mean("hold"), "Aban Calls": len(i.calls) - i.answered},
    },
}


@pytest.mark.parametrize("name", FORMS)
def test_forms_of_a_report(name, tmp_path, caplog):
    assert_the_day(load(tmp_path, [FORMS[name](one) for one in intervals()]))
    assert not asked(caplog)


@pytest.mark.parametrize("name", ["All Skills", "Yhteensä", ""])
def test_a_subtotal_is_no_queue(name, tmp_path, caplog):
    assert_the_day(load(tmp_path, [one.plain() for one in intervals() + intervals(lambda _: name)]))
    assert f'Left out 24 rows of "{name}", which is the sum of' in caplog.text


def test_subtotals_of_groups_of_queues(tmp_path):
    levels = [lambda c: f"{c.queue} {c.number % 2}", lambda c: c.queue, lambda _: "Centre"]
    assert_the_day(load(tmp_path, [one.plain() for name in levels for one in intervals(name)]), classes=4)


def test_a_queue_may_be_named_like_a_total_or_equal_a_sum(tmp_path):
    assert_the_day(load(tmp_path, [one.plain() for one in intervals(lambda c: f"Total {c.queue}")]))
    shares = {"A": 5, "B": 3, "C": 2}
    rows = [
        {"Hour": h, "Queue": q, "Calls": share * h, "AHT": 200} for h in range(8, 18) for q, share in shares.items()
    ]
    assert load(tmp_path, rows).class_names == tuple(shares)


@pytest.mark.parametrize("label", ["Yhteensä", "", "00:00"])
def test_the_totals_of_days_in_any_words(label, tmp_path, caplog):
    days = [
        Interval(at, "", [c for c in calls() if c.at.date() == at.date()]) for at in (calls()[0].at, calls()[-1].at)
    ]
    assert_the_day(
        load(tmp_path, [one.plain() for one in intervals()] + [one.plain() | {"Interval": label} for one in days])
    )
    assert "Left out 2 rows that add up other rows (row 50 and 51)" in caplog.text


def test_exports_that_overlap(tmp_path):
    rows = [one.plain() for one in intervals()]
    assert_the_day(load(tmp_path, [*rows[:30], {heading: heading for heading in rows[0]}, *rows[20:]]))


@pytest.mark.parametrize("dated_by_shift", [False, True])
def test_a_night_is_one_day(dated_by_shift, tmp_path):
    night = intervals(of=[replace(c, at=c.after(12 * 3600)) for c in calls()])
    back = timedelta(hours=12 if dated_by_shift else 0)
    assert_the_day(load(tmp_path, [one.plain() | {"Date": (one.at - back).date()} for one in night]), first="21:00")


def test_minutes_and_seconds_that_a_spreadsheet_took_for_hours(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in ["Interval", "Offered", "AHT (mm:ss)"], ["09:00", 40, time(3, 30)], ["09:30", 40, time(3, 30)]:
        book.active.append(row)
    for cell in book.active["C"]:
        cell.number_format = "h:mm"
    book.save(tmp_path / "report.xlsx")
    assert fd.load(tmp_path / "report.xlsx").periods[0].service_times[0][1] == 210


def test_a_refusal_lists_the_columns_and_they_can_be_named(tmp_path):
    rows = [renamed(one.plain(), Interval="Aika", Offered="Tarjottu", AHT="Kesto") for one in intervals()]
    with pytest.raises(fd.InputError, match=r'(?s)--column interval=.*"Queue": class.*"Tarjottu": not used \(numbers'):
        load(tmp_path, rows)
    assert_the_day(load(tmp_path, rows, columns={"interval": "Aika", "volume": "Tarjottu", "handle": "Kesto"}))


def test_where_chooses_rows(tmp_path):
    rows = [one.plain() | {"Media": media} for one in intervals() for media in ("voice", "chat")]
    with pytest.raises(fd.InputError, match=r"rows 2 and 3 are for the same interval.*--where"):
        load(tmp_path, rows)
    assert_the_day(load(tmp_path, rows, where={"Media": "voice"}))
    fd.save(fd.example("help_desk"), tmp_path / "desk.toml")
    with pytest.raises(fd.InputError, match="are for an interval report"):
        fd.load(tmp_path / "desk.toml", where={"Media": "voice"})


def test_an_unused_duration_is_asked_about(tmp_path, caplog):
    rows = [i.row(Talk=i.mean("talk"), Hold=i.mean("hold")) | {"Jälkityö (s)": i.mean("wrap")} for i in intervals()]
    load(tmp_path, rows)
    assert_the_day(load(tmp_path, rows, columns={"wrap_up": "Jälkityö (s)"}))
    [question] = asked(caplog)
    assert '--column "wrap_up=Jälkityö (s)"' in question


def test_a_few_rows_that_may_be_totals_are_asked_about(tmp_path, caplog):
    rows = [one.row(Answered=one.answered, Handle_time=one.total()) for one in intervals()[:4]]
    load(tmp_path, rows)
    [question] = asked(caplog)
    assert '"total=Handle time"' in question
    first = load(tmp_path, rows, columns={"total": "Handle time"}).periods[0]
    assert first.service_times[0][1] == pytest.approx(intervals()[0].mean(), rel=1e-3) and len(asked(caplog)) == 1


def test_a_question_reaches_the_terminal_the_json_and_the_page(tmp_path):
    rows = [{"Interval": f"{hour}:00", "Answered": 40, "Handle time (s)": 8000, "Staff": 4} for hour in (9, 10)]
    path, page = str(write(tmp_path / "report.csv", rows)), tmp_path / "page.html"
    run = CliRunner().invoke(app, ["check", path, "--json", "--quiet", "--report", str(page)])
    question = json.loads(run.stdout)["warnings"][0]
    assert "22.2 times their hours" in question and run.stderr.startswith(f"Question: {path}: {question}")
    assert "22.2 times their hours" in page.read_text(encoding="utf-8")
    run = CliRunner().invoke(app, ["check", path, "--json", "--column", "total=Handle time (s)"])
    assert run.exit_code == 0 and "Question" not in run.stderr


def test_a_volume_under_an_unknown_heading_is_found_beside_those_answered(tmp_path, caplog):
    rows = [renamed(one.plain(), Offered="Tarjottu") | {"Seats": 40} for one in intervals()]
    assert_the_day(load(tmp_path, rows))
    assert [question.split("?")[0] for question in asked(caplog)] == ['Is "Tarjottu" the volume']


def test_rows_that_a_workbook_hides_get_a_note(tmp_path, caplog):
    rows = [one.plain() | {"Date": str(one.at.date())} for one in intervals()]
    book = openpyxl.Workbook()
    for row in [list(rows[0]), *(list(row.values()) for row in rows)]:
        book.active.append(row)
    book.active.row_dimensions[5].hidden = True
    book.save(tmp_path / "report.xlsx")
    assert_the_day(fd.load(tmp_path / "report.xlsx"))
    assert "Hidden rows were read like any other: 1, from row 5." in caplog.text
