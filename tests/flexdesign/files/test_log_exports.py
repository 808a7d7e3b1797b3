"""The same calls, as each known system exports them."""

from datetime import UTC, timedelta

import pytest

from flexdesign.files.logs.exports import known_exports
from flexdesign.files.logs.vocabulary import INTERVAL_HEADINGS, LOG_HEADINGS
from tests.flexdesign.files.exported_calls import assert_the_calls, calls, questions, read


def hms(seconds):
    return f"{timedelta(seconds=seconds)!s:0>8}"


def iso(moment):
    return moment and f"{moment.isoformat()}Z"


def queue_log(c):
    def event(seconds, agent, *rest):
        time = int(c.after(seconds).replace(tzinfo=UTC).timestamp())
        return dict(enumerate([time, f"1741.{c.number}", c.queue, agent, *rest]))

    rows = [event(0, "NONE", "ENTERQUEUE", "", 5550100, 1), event(0, "SIP/9", "RINGNOANSWER", 1000)]
    if not c.handle:
        return [*rows, event(c.wait, "NONE", "ABANDON" if c.number % 2 else "EXITWITHTIMEOUT", 1, 1, c.wait)]
    end = ["COMPLETECALLER"] if c.number % 2 else ["BLINDTRANSFER", 200, "default"]
    answer = event(c.wait, c.agent, "CONNECT", c.wait, "1741.2", 2)
    return [answer, *rows, event(c.wait + c.handle, c.agent, *end, c.wait, c.handle, 1)]


def master_csv(c):
    def record(application, data, agent, handle):
        channel = agent and f"SIP/{agent}-{c.number:08x}"
        cells = [
            "",
            5550100,
            600,
            "from-trunk",
            '"A" <5550100>',
            f"SIP/trunk-{c.number:08x}",
            channel,
            application,
            data,
        ]
        cells += [c.at, c.answered if handle else "", c.after(c.wait + handle), c.wait + handle, handle]
        return dict(enumerate([*cells, "ANSWERED" if handle else "NO ANSWER", "DOCUMENTATION", f"1741.{c.number}", ""]))

    others = [record("Dial", "SIP/trunk/5550199", "trunk", 40), record("Queue", f"{c.queue},t,,", "B1", 0)]
    return [*(others if c.number % 5 == 0 else []), record("Queue", f"{c.queue},t,,", c.agent, c.handle)]


def connect(c):
    def record(number, first, method, entered, wait, talk, hold, wrap, agent):
        return {
            **{"ContactId": number, "InitialContactId": first, "InitiationMethod": method},
            **{"InitiationTimestamp": iso(c.after(-c.menu)), "Queue.Name": c.queue},
            **{"Queue.EnqueueTimestamp": iso(entered), "Queue.Duration": wait, "Agent.Username": agent},
            **{"Agent.AgentInteractionDuration": talk or "", "Agent.CustomerHoldDuration": hold},
            "Agent.AfterContactWorkDuration": wrap,
        }

    if c.number % 10 or c.talk < 60:
        return record(c.number, "", "INBOUND", c.at, c.wait, c.talk, c.hold, c.wrap, c.agent)
    return [
        record(c.number, "", "INBOUND", c.at, c.wait, 30, c.hold, c.wrap, c.agent),
        record(-c.number, c.number, "TRANSFER", c.after(c.wait + 30), 5, c.talk - 30, 0, 0, "second line"),
        record(f"o{c.number}", "", "OUTBOUND", "", "", 80, 0, 0, "dialler"),
    ]


def genesys(c):
    return {
        **{"Media Type": "voice", "Users": c.agent, "Date": f"{c.after(-c.menu):%m/%d/%y %I:%M %p}"},
        **{"Duration": hms(c.menu + c.wait + c.talk + c.hold), "Direction": "Inbound", "Queue": c.queue},
        **{"Wrap-up": c.handle and "Sale", "Abandoned": "NO" if c.handle else "YES", "Total Queue": hms(c.wait)},
        **{"Total Talk": hms(c.talk), "Total Hold": hms(c.hold) if c.hold else "", "Total ACW": hms(c.wrap)},
    }


def five9(c, hold_in_talk=True):
    return {
        **{"CALL ID": c.number, "TIMESTAMP": f"{c.after(-c.menu):%a, %d %b %Y %H:%M:%S}", "CAMPAIGN": "Main"},
        **{"CALL TYPE": "Inbound", "SKILL": c.queue, "AGENT": c.agent or "[None]"},
        **{"DISPOSITION": "Do Not Call" if c.handle else "Caller Disconnected", "IVR TIME": hms(c.menu)},
        **{"CALL TIME": hms(c.menu + c.wait + c.talk + c.hold), "QUEUE WAIT TIME": hms(c.wait)},
        **{
            "TALK TIME": hms(c.talk + c.hold * hold_in_talk),
            "HOLD TIME": hms(c.hold),
            "AFTER CALL WORK TIME": hms(c.wrap),
        },
    }


def cisco(c):
    return {
        **{"Node ID - Session ID - Sequence No": f"1-{c.number}-0", "Call Start Time": c.after(-c.menu)},
        **{"Call End Time": c.ended, "Contact Disposition": 2 if c.handle else 1, "Application Name": "Main"},
        **{"CSQ Names": c.queue + ("*" if c.handle else ""), "Queue Time": hms(c.wait), "Agent Name": c.agent},
        **{"Ring Time": hms(0), "Talk Time": hms(c.talk + c.hold), "Work Time": hms(c.wrap)},
    }


def twilio(c):
    def segment(kind, agent, talk, hold, wrap):
        return {
            **{"Conversation": f"WT{c.number}", "Kind": kind, "Date": c.at.date(), "Time": c.at.time()},
            **{"Queue": c.queue, "Agent": agent, "Direction": "Inbound", "Abandoned": "No" if c.handle else "Yes"},
            **{"Queue Time": c.wait, "Talk Time": talk, "Hold Time": hold, "Wrap Up Time": wrap},
        }

    served = [segment("Conversation", c.agent, c.talk + c.hold, c.hold, c.wrap)] if c.handle else []
    return [segment("Queue", "", "", "", ""), *served]


def zendesk(c):
    def record(number, status, wait, agent, talk, hold, wrap):
        return {
            **{"id": number, "created_at": iso(c.after(-c.menu)), "direction": "inbound", "agent_id": agent},
            **{"call_group_id": len(c.queue) + ord(c.queue[0]), "completion_status": status, "wait_time": wait},
            **{"duration": c.menu + wait + talk + hold, "talk_time": talk, "hold_time": hold, "wrap_up_time": wrap},
        }

    status = "abandoned_in_queue" if not c.handle else "abandoned_on_hold" if c.hold > 100 else "completed"
    in_menu = [record(-c.number, "abandoned_in_ivr", 4, "", 0, 0, 0)] if c.number % 7 == 0 else []
    return [*in_menu, record(c.number, status, c.wait, c.agent, c.talk, c.hold, c.wrap)]


@pytest.mark.parametrize(
    ("name", "rows", "format", "early"),
    [
        ("queue_log", queue_log, {"header": False, "separator": "|"}, 0),
        ("Master.csv", master_csv, {"header": False}, 0),
        ("Amazon Connect", connect, {}, 0),
        ("Genesys", genesys, {}, 100),
        ("Five9", five9, {}, 40),
        ("Five9", lambda c: five9(c, hold_in_talk=False), {}, 40),
        ("Cisco", cisco, {}, 40),
        ("Twilio", twilio, {}, 0),
        ("Zendesk", zendesk, {}, 40),
    ],
)
def test_an_export_gives_the_calls(name, rows, format, early, tmp_path):
    log = read(tmp_path, rows, **format)
    assert name in log.notes[0]
    assert_the_calls(log, early=early)


def test_calls_that_a_queue_log_has_only_in_part_are_listed(tmp_path):
    first = calls()[0]
    log = read(tmp_path, lambda c: queue_log(c)[-1:] if c is first else queue_log(c), header=False, separator="|")
    assert_the_calls(log, calls()[1:])
    assert [one.rows for one in log.sieve.left_out] == [(1,)]


def test_call_records_that_were_answered_by_the_queue_are_questioned(tmp_path):
    def row(c):
        record = master_csv(c)[-1]
        return record | {10: c.at, 13: record[12], 14: "ANSWERED"}

    log = read(tmp_path, row, header=False)
    assert (~log.served).sum() == sum(not c.handle for c in calls())
    assert any('Does "billsec" include the wait?' in question for question in questions(log))


@pytest.mark.parametrize("export", known_exports(), ids=lambda export: export.name)
def test_an_export_names_only_roles_that_there_are(export):
    assert export.columns.keys() <= {"log": LOG_HEADINGS, "report": INTERVAL_HEADINGS}[export.kind].keys()
