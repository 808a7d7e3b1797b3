"""One row is not one customer, and a duration is not always the handling time: in known words and in unknown ones."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.files.logs.reading import read_log
from flexdesign.planning.fit.days import calendar_of
from tests.flexdesign.files.exported_calls import assert_the_calls, calls, questions, read


def twice(row):
    return lambda c: [row(c)] * (2 if c.number % 3 == 0 else 1)


def rung(c, word="No answer", **changes):
    """Every fourth caller first rings at a desk where nobody answers."""
    ring = c.plain(**{"wait": min(15, c.wait), "handle": 0, "outcome": word, "agent": "B1"} | changes)
    return [ring, c.plain(**changes)] if c.number % 4 == 0 else c.plain(**changes)


def rung_in_turn(c):
    if c.wait <= 15:
        return c.plain()
    return [c.plain(wait=15, handle=0, outcome="RONA", agent="B1"), c.plain(at=c.after(15), wait=c.wait - 15)]


def transferred(c, **changes):
    if c.number % 10 or c.handle < 100:
        return c.plain(**changes)
    second = {"at": c.after(c.wait + 60), "queue": "Claims", "wait": 7, "handle": c.handle - 60, "agent": f"C{c.agent}"}
    return [c.plain(handle=60, outcome="Transferred", **changes), c.plain(**second, **changes)]


def with_outbound(heading, inbound, outbound):
    def rows(c):
        dialled = c.plain(id=-c.number, wait=c.number % 9, handle=90, outcome="Answered", agent=f"O{c.number % 60}")
        return [c.plain() | {heading: inbound}, *([dialled | {heading: outbound}] if c.number % 3 == 0 else [])]

    return rows


def coded(c, left):
    return ["Order cancelled", "Lost card", "Missed payment", "Claim rejected", ""][c.number % 5] if c.handle else left


def hms(seconds):
    return str(timedelta(seconds=seconds))


RIGHTLY_READ = {
    "repeats": twice(lambda c: c.plain()),
    "repeats without numbers": twice(lambda c: c.plain(id=None)),
    "repeats without numbers or agents": twice(lambda c: c.plain(id=None, agent=None)),
    "rings": rung,
    "rings, unknown words": lambda c: rung(c, "Ei vastausta", id=None, tunniste=f"a{c.number}"),
    "rings without numbers": lambda c: rung(c, id=None),
    "rings without outcomes": lambda c: rung(c, outcome=None),
    "rings in turn": rung_in_turn,
    "transfers": transferred,
    "transfers, unknown heading": lambda c: transferred(c, id=None, ref=c.number),
    "outbound": with_outbound("Direction", "In", "Out"),
    "outbound, unknown heading": with_outbound("Art", "Eingehend", "Ausgehend"),
    "in or out, unknown heading": with_outbound("Way", "IN", "OUT"),
    "outbound as a call type": with_outbound("Call type", "Inbound", "Outbound"),
    "wrap-up codes": lambda c: c.plain(outcome=coded(c, "Abandoned")),
    "wrap-up codes, none for those who left": lambda c: c.plain(outcome=coded(c, "")),
    "wrap-up codes without agents": lambda c: c.plain(outcome=coded(c, "Abandoned"), agent=None),
    "unknown outcomes": lambda c: c.plain(outcome="Vastattu" if c.handle else "Luopunut"),
    "parts": lambda c: c.plain(handle=None) | {"Talk": c.talk, "Time on hold": c.hold, "Post-call work": c.wrap},
    "parts, unknown headings": lambda c: c.plain(handle=None, talk=c.talk, pito=c.hold, jälkityö=hms(c.wrap)),
    "hold within talk": lambda c: c.plain(handle=None, talk=c.talk + c.hold, hold=c.hold, acw=c.wrap),
    "parts beside their sum": lambda c: c.plain(talk=c.talk, hold=c.hold, acw=c.wrap),
    "a sum without wrap-up": lambda c: c.plain(
        handle=c.talk + c.hold, talk=c.talk, hold=c.hold, acw=c.wrap, agent=None
    ),
    "a duration with the wait": lambda c: c.plain(handle=None, duration=c.wait + c.handle),
    "a handling time with the wait": lambda c: c.plain(handle=c.wait + c.handle, outcome=None),
    "a duration with the wait, without agents": lambda c: c.plain(handle=None, duration=c.wait + c.handle, agent=None),
    "a duration with the wait, and answers": lambda c: (
        c.plain(handle=None, wait=None, duration=hms(c.wait + c.handle)) | {"Answered at": c.answered}
    ),
    "a duration without the wait": lambda c: c.plain(handle=None, duration=c.handle),
    "stamped at the answer": lambda c: c.plain(at=None, timestamp=c.after(c.wait)),
    "stamped at the end": lambda c: c.plain(at=None, timestamp=c.after(c.wait + c.handle)),
    "milliseconds": lambda c: c.plain(wait=None, handle=None, delay=1000 * c.wait, aht=1000 * c.handle),
    "minutes": lambda c: c.plain(wait=None, handle=None, delay=f"{c.wait / 60:.5f}", aht=f"{c.handle / 60:.5f}"),
    "no am or pm": lambda c: c.plain(at=f"{c.at:%Y-%m-%d %I:%M:%S}"),
    "an unknown heading of agents": lambda c: c.plain(
        agent=None, handle=None, hlö=c.agent, talk=c.talk + c.hold, x=c.wrap
    ),
    "Spanish": lambda c: {
        **{"Fecha y hora": c.at, "Cola": c.queue, "Tiempo de espera": c.wait, "Tiempo de conversacion": c.talk},
        **{"Tiempo en espera": c.hold, "Post llamada": c.wrap, "Agente": c.agent},
    },
    "callers' numbers and other figures": lambda c: c.plain(
        id=None, phone=5550000 + c.number * 7919 % 800, value=c.handle and c.number % 89, holds=int(c.hold > 0)
    ),
    "a flag of answers in time": lambda c: c.plain(sla="Y" if c.handle and c.wait <= 20 else "N"),
    "a flag of holds": lambda c: c.plain(parked="Y" if c.hold else "N"),
    "a menu before the queue": lambda c: (
        c.plain() | {"IVR time (s)": c.menu, "Ring time (s)": c.handle and c.menu // 3}
    ),
}


@pytest.mark.parametrize("name", RIGHTLY_READ)
def test_the_same_calls_without_a_question(name, tmp_path):
    log = read(tmp_path, RIGHTLY_READ[name])
    assert_the_calls(log)
    assert log.sieve.rows == len((tmp_path / "log.csv").read_text(encoding="utf-8").splitlines()) - 1


def test_transfers_are_kept_with_their_calls(tmp_path):
    log, true = read(tmp_path, transferred), [c for c in calls() if not c.number % 10 and c.handle >= 100]
    legs = log.transfers
    assert {log.classes[k] for k in legs.kind} == {"Claims"} and log.sieve.kept[legs.call].all()
    assert sorted(zip(log.handle[legs.call], legs.handle, strict=True)) == sorted(
        (c.handle, c.handle - 60) for c in true
    )
    assert [(one.reason, one.count) for one in log.sieve.left_out] == [("A transfer, joined to its call", len(true))]


def test_ticket_numbers_that_start_again_are_not_joined(tmp_path):
    assert_the_calls(read(tmp_path, lambda c: c.plain(id=c.number % 200)))


def test_like_rows_in_whole_minutes_are_not_repeats(tmp_path):
    log = read(
        tmp_path, lambda c: {"Arrival": f"{c.at:%F %H:%M}", "Wait (min)": c.wait // 60, "AHT (min)": c.handle // 120}
    )
    assert log.sieve.kept.all() and not questions(log)


@pytest.mark.parametrize("hours", [3, 22])
def test_calls_left_open_are_set_aside(hours, tmp_path):
    forgotten = next(c for c in calls() if c.handle)
    log = read(tmp_path, lambda c: c.plain(handle=3600 * hours) if c is forgotten else c.plain())
    assert_the_calls(log, [c for c in calls() if c is not forgotten])
    assert log.sieve.left_out[0].reason.startswith("Left open")


def test_long_stays_are_not_taken_for_calls_left_open(tmp_path):
    stays = np.random.default_rng(0).lognormal(10, 1.5, len(calls()))
    log = read(tmp_path, lambda c: {"Arrival": c.at, "Service time (s)": round(stays[c.number - 70_000])})
    assert log.sieve.kept.all()


def chats(c):
    """Each agent also has chats, which overlap the calls."""
    chat = c.plain(id=-c.number, at=c.after(30), media="chat")
    return [c.plain(media="voice"), *([chat] if c.number % 2 else [])]


def rung_apart(c):
    ring = c.plain(id=None, at=c.after(-20), wait=15, handle=0, outcome="No answer", agent="B1")
    return [*([ring] if c.number % 4 == 0 else []), c.plain(id=None)]


def called_back(c):
    offer = c.plain(id=-c.number, wait=30, handle=0, outcome="Rückruf", agent="")
    return [c.plain(), *([offer] if c.number % 9 == 0 else [])]


FOREIGN = {"arrival": "Aika", "class": "Jono", "wait": "Odotus", "handle": "Kesto"}
# The rows, what the question says, and the answer that it asks for.
QUESTIONED = {
    "two customers at once": (chats, "several customers at once.*--where", {"where": {"media": "Voice"}}),
    "an unknown direction": (
        with_outbound("Direction", "1", "2"),
        'inbound calls.*--where "Direction=VALUE"',
        {"where": {"Direction": 1}},
    ),
    "rows that never queue": (
        with_outbound("Suunta", "Sisään", "Ulos"),
        'outbound calls.*--where "Suunta=Sisään"',
        {"where": {"Suunta": ["Sisään"]}},
    ),
    "rings that cannot be joined": (rung_apart, "rings.*No answer=ignored", {"outcomes": {"No answer": "ignored"}}),
    "a second way to leave": (called_back, "count as abandoned.*Rückruf=ignored", {"outcomes": {"Rückruf": "ignored"}}),
    "a column of durations": (
        lambda c: c.plain(handle=None, agent=None, talk=c.talk + c.hold) | {"Jälkityö (s)": c.wrap},
        r'--column "wrap_up=Jälkityö \(s\)"',
        {"columns": {"wrap_up": "Jälkityö (s)"}},
    ),
    "a unit that nothing tells": (
        lambda c: c.plain(handle=None, agent=None, aht=f"{c.handle / 60:.5f}"),
        "states no unit.*--unit",
        {"unit": "min"},
    ),
    "times that do not add up": (
        lambda c: c.plain(handle=c.handle // 2) | {"Answered at": c.answered, "Ended": c.after(c.wait + c.handle)},
        "They differ.*--column handle=",
        {"columns": {"handle": ""}},
    ),
    "a wait under an unknown heading": (
        lambda c: c.plain(wait=None, odotus=c.wait),
        '--column "wait=Odotus"',
        {"columns": {"wait": "Odotus"}},
    ),
    "those who left, called complete": (
        lambda c: c.plain(outcome="completed"),
        "abandon.*--column outcome=",
        {"columns": {"outcome": ""}},
    ),
}


@pytest.mark.parametrize("name", QUESTIONED)
def test_a_question_and_the_flag_that_settles_it(name, tmp_path):
    rows, pattern, answer = QUESTIONED[name]
    [question] = questions(read(tmp_path, rows))
    assert "?" in question and re.search(pattern, question), question
    assert_the_calls(read(tmp_path, rows, **answer))


def test_no_heading_is_known(tmp_path):
    def row(c):
        return {"Nro": c.number, "Aika": c.at, "Jono": c.queue, "Odotus": c.wait, "Kesto": c.handle, "Hlö": c.agent}

    assert_the_calls(read(tmp_path, row, {"class": "Jono"}, separator=";"), asked=1)
    log = read(tmp_path, row, FOREIGN, separator="|")
    assert_the_calls(log)
    assert log.columns["server"] == "Hlö"


def test_a_day_that_opens_at_night_is_asked_about(tmp_path):
    early = [replace(c, at=c.at - timedelta(hours=8)) for c in calls() if c.at.hour < 11]
    log = read(tmp_path, lambda c: c.plain(), of=early)
    assert "from 01:00 to 03:00?" in questions(log)[0]
    assert not questions(read_log(tmp_path / "log.csv", {}, {}, None, None, hours_given=True))


@pytest.mark.parametrize("seed", range(2, 8))
def test_clean_logs_raise_no_question(seed, tmp_path):
    """Stamped before a menu of any length, in whole minutes for odd seeds, with all the parts beside their sum."""
    true = calls(seed, days=1)

    def row(c):
        at = c.after(-c.menu).replace(**{"second": 0} if seed % 2 else {})
        return c.plain(at=at, talk=c.talk, hold=c.hold, acw=c.wrap, duration=c.menu + c.wait + c.talk + c.hold)

    assert_the_calls(read(tmp_path, row, of=true), true, early=100)


def test_where_names_a_value_that_no_row_has(tmp_path):
    with pytest.raises(fd.InputError, match=r'no row has "Biling" under "Queue". It has .*"Billing"'):
        read(tmp_path, lambda c: c.plain(), where={"queue": ["Support", "Biling"]})


def test_a_refusal_of_the_fit_lists_the_columns(tmp_path):
    read(tmp_path, lambda c: c.plain(site="York"))
    with pytest.raises(fd.InputError, match=r'(?s)every row was left out.*"Agent": server.*"Site": not used'):
        fd.fit(tmp_path / "log.csv", hours="18:00-20:00")


def test_other_figures_are_not_taken_for_call_numbers_or_waits(tmp_path):
    """In a few minutes of a large centre, any two calls are near each other."""
    rush = [replace(c, at=c.at.replace(day=3, hour=9, minute=c.number % 3), agent="") for c in calls()]
    log = read(tmp_path, lambda c: c.plain(id=None, wait=None, agent=None, customer=c.number * 37 % 900), of=rush)
    assert not log.columns.keys() & {"call", "wait"} and not questions(log)


@pytest.mark.parametrize(("hours", "periods"), [("9-2", 10), ("11 a.m. to 1 p.m.", 4)])
def test_hours_as_people_say_them(hours, periods, tmp_path):
    assert len(calendar_of(read(tmp_path, lambda c: c.plain()), None, hours, 1800).names) == periods
