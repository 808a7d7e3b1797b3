"""A log with a row per event, turned into one with a row per visit to a queue."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

HEADINGS = ["callid", "queuename", "agent", "entered", "answered", "ended", "event"]
COLUMNS = dict(zip(["call", "class", "server", "arrival", "start", "end", "outcome"], HEADINGS, strict=True))


@dataclass
class _Visit:
    number: int
    agent: Any = ""
    entered: Any = ""
    answered: Any = ""
    ended: Any = ""
    event: str = ""
    awaits_answer: bool = False


def visits(
    rows: Iterable[tuple[int, Sequence[Any]]], events: Mapping[str, list[str]], unfinished: list[int]
) -> Iterator[tuple[int, Sequence[Any]]]:
    """Rows under HEADINGS, from rows of time, call, queue, agent and event. Each has the number of its entry's row.

    The events of one second may come in any order. Visits of which the log has only a part go to `unfinished`.
    """
    step_of = {event: step for step, names in events.items() for event in names}
    under_way: dict[tuple[Any, Any], _Visit] = {}
    for number, (time, call, queue, agent, event) in rows:
        if not (step := step_of.get(event)):
            continue
        visit = under_way.setdefault((call, queue), _Visit(number))
        if step == "enter":
            visit.number, visit.entered = number, time
        elif step == "answer":
            visit.agent, visit.answered, visit.event = agent, time, visit.event or event
        else:
            visit.ended, visit.event, visit.awaits_answer = time, event, step == "end_of_service"
        if visit.entered and visit.ended and (visit.answered or not visit.awaits_answer):
            yield _row(call, queue, under_way.pop((call, queue)))
    for (call, queue), visit in under_way.items():
        if visit.entered and visit.answered:  # a transfer by the phone itself is not always logged
            yield _row(call, queue, visit)
        else:
            unfinished.append(visit.number)


def _row(call: Any, queue: Any, visit: _Visit) -> tuple[int, Sequence[Any]]:
    return visit.number, [call, queue, visit.agent, visit.entered, visit.answered, visit.ended, visit.event]
