"""Ctrl-C, as a real signal, at each stage of a question."""

import signal

import pytest

import flexdesign as fd
from flexdesign.evaluators.allocation import evaluator as allocation
from flexdesign.planning.compare import run as comparing
from flexdesign.planning.design import findings
from flexdesign.planning.staff import run as staffing
from flexdesign.search import confirmation
from flexdesign.search.strategies.workforce import start
from tests.support import case, case_scenario


def press():
    signal.raise_signal(signal.SIGINT)


def before_call(monkeypatch, owner, name, action=press, call=1):
    """Returns the list of the calls' arguments."""
    function, calls = getattr(owner, name), []

    def wrapped(*arguments, **keys):
        calls.append(arguments)
        if len(calls) == call:
            action()
        return function(*arguments, **keys)

    monkeypatch.setattr(owner, name, wrapped)
    return calls


def answer(question, *arguments, **options):
    """An interrupt that escaped would end the whole run of tests."""
    try:
        return question(*arguments, **options)
    except KeyboardInterrupt:
        pytest.fail("the answer was lost")
    finally:
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def centre():
    keys = {"counts": 5, "patience": 3, "answer_within": 0.2, "design": {"min_service_level": 0.5, "objective": "wait"}}
    return fd.Scenario.from_arrays([4, 3], [[1, 0.8], [0.9, 1]], fd.pooled(2), policy={}, **keys)


def test_an_interrupt_that_compiled_code_turns_into_another_error_keeps_the_plan(monkeypatch):
    def as_numba_does():
        try:
            press()
        except KeyboardInterrupt as error:
            raise SystemError("returned a result with an exception set") from error

    before_call(monkeypatch, allocation, "allot", as_numba_does, call=200)
    found = answer(fd.design, fd.example("plant"))
    assert found.interrupted
    assert found.gain > 0


@pytest.mark.parametrize("question", [fd.design, fd.staff, fd.tradeoff])
def test_a_press_while_confirming_shortens_the_run_and_keeps_the_plan(question, monkeypatch):
    calls = before_call(monkeypatch, confirmation, "verify")
    limits = {} if question is fd.staff else {"max_evaluations": 12}
    monkeypatch.setattr(staffing, "COUNT_WORK", 0.2)
    found = answer(question, centre(), precision=0.02, **limits)
    first, second = (call[-1] for call in calls[:2])
    assert second.most_seconds < first.most_seconds
    assert "interrupted" in {note.kind for note in found.warnings}


def test_a_press_while_the_answer_is_put_together_is_only_noted(monkeypatch):
    before_call(monkeypatch, findings, "setbacks")
    found = answer(fd.design, case_scenario("design-links-4x4"))
    assert found.objective == pytest.approx(case("design-links-4x4")["expect"]["objective"])


def test_a_press_before_the_first_plan_waits_for_one(monkeypatch):
    before_call(monkeypatch, start, "_balanced")
    found = answer(fd.staff, case_scenario("staff-one-class"))
    assert found.interrupted
    assert found.evaluation.service_level >= 0.8


def test_a_press_after_the_search_of_a_comparison_keeps_it(monkeypatch):
    before_call(monkeypatch, comparing, "compared")
    found = answer(fd.compare, case_scenario("design-links-4x4"), optimize=True)
    assert found.designs[-1].objective == pytest.approx(case("design-links-4x4")["expect"]["objective"])


def test_a_second_press_stops_at_once(monkeypatch):
    before_call(monkeypatch, findings, "setbacks", lambda: (press(), press()))
    with pytest.raises(KeyboardInterrupt):
        fd.design(case_scenario("design-links-4x4"))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_handler_of_the_callers_own_stays_in_charge(monkeypatch):
    heard = []
    before = signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    try:
        before_call(monkeypatch, findings, "setbacks")
        assert not fd.design(case_scenario("design-links-4x4")).interrupted
    finally:
        signal.signal(signal.SIGINT, before)
    assert heard
