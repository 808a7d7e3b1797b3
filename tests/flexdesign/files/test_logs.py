"""Logs as different systems write them give the same customers."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.files.logs.reading import read_log
from flexdesign.files.logs.words import outcome_of

# arrival, class, wait, handling time (None for one who left), server
CALLS = [
    (datetime(2025, 3, 12, 9, 5, 7), "Café", 0, 200, "Ann"),
    (datetime(2025, 3, 12, 23, 59, 30), "Sales", 75, 3725, "Bo"),
    (datetime(2025, 3, 13, 0, 30, 0), "Café", 42, None, ""),
    (datetime(2025, 3, 14, 12, 15, 1), "Sales", 6, 90, "Ann"),
]
USUAL = ["Arrival time", "Queue", "Wait (s)", "Handle time (s)", "Outcome", "Agent"]


def usual(at, kind, wait, handle, server):
    return [at, kind, wait, handle, "Answered" if handle else "Abandoned", server]


def clock(seconds):
    return "" if seconds is None else str(timedelta(seconds=seconds))


def after(at, *seconds):
    return at + timedelta(seconds=sum(one or 0 for one in seconds))


def written(tmp_path, headings, rows, separator=",", encoding="utf-8", before=""):
    lines = [separator.join("" if cell is None else str(cell) for cell in row) for row in [headings, *rows]]
    (path := tmp_path / "log.csv").write_bytes((before + "\r\n".join(lines)).encode(encoding))
    return path


def read(source, columns=(), outcomes=(), unit=None, date_order=None):
    return read_log(source, dict(columns), dict(outcomes), unit, date_order)


def assert_the_calls(log):
    assert not log.sieve.left_out
    moments = [at.toordinal() * 86_400 + 3600 * at.hour + 60 * at.minute + at.second for at, *_ in CALLS]
    assert log.arrival.tolist() == pytest.approx(moments, abs=0.02, rel=0)
    assert [log.classes[k] for k in log.kind] == [call[1] for call in CALLS]
    assert log.wait.tolist() == pytest.approx([0, 75, 42, 6], abs=0.02)
    assert log.handle.tolist() == pytest.approx([200, 3725, np.nan, 90], abs=0.02, nan_ok=True)
    assert log.served.tolist() == [True, True, False, True]
    assert [log.servers[k] if k >= 0 else "" for k in log.server] == [call[4] for call in CALLS]


LAYOUTS = {
    "usual": (USUAL, usual),
    "two columns, clock durations": (
        ["Call ID", "Date", "Time", "Skill name", "Queue Time", "Handle Time", "Disposition", "Agent Name"],
        lambda at, k, w, h, s: [7, f"{at:%d/%m/%Y}", at.time(), k, clock(w), clock(h), "Handled" if h else "ABAN", s],
    ),
    "American, with talk and wrap-up apart": (
        ["CallStartTime", "Split", "WaitSecs", "TalkSeconds", "ACW (sec)", "Abandoned", "AgentID"],
        lambda at, k, w, h, s: [f"{at:%m/%d/%y %I:%M:%S %p}", k, w, h and h - 20, h and 20, "N" if h else "Y", s],
    ),
    "hospital, moments only": (
        ["Patient", "Time of arrival", "Triage category", "Time seen", "Departure time", "Disposition", "Doctor"],
        lambda at, k, w, h, s: [
            *(1, at.isoformat(), k, h and after(at, w), after(at, w, h)),
            *("Discharged home" if h else "Left without being seen", s),
        ],
    ),
    "office, times of day that pass midnight, no outcome": (
        ["Date", "Ticket issued", "Service", "Called", "Finished", "Counter"],
        lambda at, k, w, h, s: [f"{at:%d %b %Y}", at.time(), k, h and after(at, w).time(), after(at, w, h).time(), s],
    ),
    "minutes with decimal commas": (
        ["timestamp", "type", "wait_min", "service_time_minutes", "status", "server"],
        lambda at, k, w, h, s: [
            *(f"{at:%d.%m.%Y %H:%M:%S}", k, *(f"{(x or 0) / 60:.4f}".replace(".", ",") for x in (w, h))),
            *("served" if h else "gave up", s),
        ],
    ),
    "packed dates": (
        ["priority", "type", "date", "vru_entry", "vru_exit", "q_time", "outcome", "ser_time", "server"],
        lambda at, k, w, h, s: [
            0,
            k,
            f"{at:%y%m%d}",
            "1:00:00",
            at.time(),
            w,
            "AGENT" if h else "HANG",
            h or 0,
            s or "NO_SERVER",
        ],
    ),
    "the time before the date": (USUAL, lambda at, *rest: usual(f"{at:%H:%M:%S} PST {at:%Y-%m-%d}", *rest)),
    "the time within the date": (USUAL, lambda at, *rest: usual(f"{at:%a %b %d %H:%M:%S} +0100 {at:%Y}", *rest)),
    "p. m.": (USUAL, lambda at, *rest: usual(f"{at:%d/%m/%Y %I:%M:%S} {'ap'[at.hour // 12]}. m.", *rest)),
    "a German month": (USUAL, lambda at, *rest: usual(f"{at.day}. März {at:%Y, %H:%M:%S}", *rest)),
    "dots in the time": (USUAL, lambda at, *rest: usual(f"{at:%d.%m.%Y %H.%M.%S}", *rest)),
    "packed timestamps": (USUAL, lambda at, *rest: usual(f"{at:%Y%m%d%H%M%S}", *rest)),
    "days and milliseconds": (
        ["Arrival time", "Queue", "Wait", "Service time (days)", "Outcome", "Agent"],
        lambda at, k, w, h, s: usual(at, k, f"{1000 * w} milliseconds", h and h / 86_400, s),
    ),
    "Unix time": (USUAL, lambda at, *rest: usual(1000 * int((at - datetime(1970, 1, 1)).total_seconds()), *rest)),
    "spreadsheet serials": (USUAL, lambda at, *rest: usual((at - datetime(1899, 12, 30)) / timedelta(1), *rest)),
    "an Answered column of times": (
        ["Arrived", "Queue", "Answered", "Ended", "Agent"],
        lambda at, k, w, h, s: [at, k, h and after(at, w), after(at, w, h), s],
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name, tmp_path):
    headings, row = LAYOUTS[name]
    assert_the_calls(read(written(tmp_path, headings, [row(*call) for call in CALLS], ";")))


@pytest.mark.parametrize(
    ("separator", "encoding", "before"),
    [(",", "utf-8-sig", ""), ("\t", "utf-16", ""), ("|", "cp1252", "Calls in March\n\n"), (";", "utf-8", "sep=;\n")],
)
def test_separators_encodings_and_titles(separator, encoding, before, tmp_path):
    assert_the_calls(read(written(tmp_path, USUAL, [usual(*call) for call in CALLS], separator, encoding, before)))


def test_a_workbook_with_typed_cells(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["Exported for the planning team"])
    sheet = book.create_sheet("Calls")
    sheet.append(["Date", "Time", "Queue", "Wait", "Handle time", "Outcome", "Agent"])
    for at, kind, wait, handle, *rest in (usual(*call) for call in CALLS):
        sheet.append(
            [at.date(), at.time(), kind, time(0, *divmod(wait, 60)), handle and timedelta(seconds=handle), *rest]
        )
    book.save(tmp_path / "log.xlsx")
    assert_the_calls(read(tmp_path / "log.xlsx"))


def test_a_data_frame_with_gaps_and_an_index():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame([usual(*call) for call in CALLS], columns=USUAL).replace("", None)
    frame["Handle time (s)"] = pd.to_timedelta(frame["Handle time (s)"], unit="s")
    assert_the_calls(read(frame))
    assert_the_calls(read(frame.set_index("Arrival time")))


def test_own_headings_words_and_unit(tmp_path):
    rows = [[at, k, w / 60, h and h / 60, "A" if h else "Z", s] for at, k, w, h, s in CALLS]
    path = written(tmp_path, list("abcdef"), rows)
    columns = dict(zip(["arrival", "class", "wait", "handle", "outcome", "server"], "abcdef", strict=True))
    assert_the_calls(read(path, columns, {"a": "served", "Z": "abandoned"}, unit="min"))
    assert_the_calls(read(path, columns, unit="min"))
    with pytest.raises(fd.InputError, match=r'(?s)--column handle=HEADING.*"a": arrival.*"b": not used .names'):
        read(path)


def test_dates_that_read_both_ways_are_said_to(tmp_path):
    path = written(tmp_path, USUAL, [usual(f"03/0{day}/2025 09:00", *CALLS[0][1:]) for day in (3, 4, 5)])
    log = read(path)
    assert log.arrival[1] // 86_400 == date(2025, 3, 4).toordinal()
    assert [note.kind for note in log.notes] == ["date-order"]
    log = read(path, date_order="dmy")
    assert log.arrival[1] // 86_400 == date(2025, 4, 3).toordinal() and not log.notes


def test_each_row_left_out_has_its_number_and_reason(tmp_path):
    at = "2025-03-12 09:00"
    odd = [
        ["soon", "Sales", 1, 1, "Answered", "Bo"],
        [at, "Sales", -4, 1, "Answered", "Bo"],
        [at, "Sales", 4, "long", "Answered", "Bo"],
        [at, "Sales", 0, "", "Abandoned", ""],
        [at, "Sales", 4, 5, "Answered", "NO_SERVER"],
        [at, "Sales", 4, "", "Test", ""],
        [at, "Sales", 4, 5, "Phantom", "Bo"],
    ]
    log = read(written(tmp_path, USUAL, odd + [usual(*call) for call in CALLS]))
    reasons = {one.rows: one.reason for one in log.sieve.left_out}
    for row, word in enumerate(["arrival", "wait is", "handling", "never joined", "no server", '"Test"', "Phantom"], 2):
        assert word in reasons[row,]
    assert log.sieve.kept.sum() == 4


@pytest.mark.parametrize(
    ("word", "meaning"),
    [
        ("Abandoned in queue", "abandoned"),
        ("Left before being seen", "abandoned"),
        ("Not answered", "abandoned"),
        ("Admitted to ward", "served"),
        ("Left against medical advice", ""),
        ("Never connected", ""),
    ],
)
def test_outcome_phrases(word, meaning):
    assert outcome_of(word) == meaning
