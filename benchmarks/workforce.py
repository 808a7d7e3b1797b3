"""The search over people, on invented centres: python -m benchmarks.workforce shifts | steps [SEEDS] | scaling

Under `shifts`, each plan is judged by one long simulation, on random numbers that no search has seen.
"""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import flexdesign as fd
from benchmarks.centres import centre
from benchmarks.days import CUSTOMERS, invented
from benchmarks.harness import cpu_seconds, measured, print_table
from flexdesign.evaluators import auto
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.payroll import Payroll
from flexdesign.model.solver import Program
from flexdesign.model.system import System
from flexdesign.model.targets import ServiceTargets
from flexdesign.search.strategies.workforce import slopes, start, step, stepping
from flexdesign.search.strategies.workforce.params import SLOPES, STEPS, turn_number

CHAIN = [[0], [1], [2], [0, 1], [1, 2], [2, 0]]


def day_shifts(periods: int, days: int = 1) -> list[dict[str, Any]]:
    """For each day of so many half-hours: three of 8 hours with a break, and two of 4 hours."""
    shifts = []
    for first in range(0, days * periods, periods):
        for k, begins in enumerate(np.linspace(0, periods - 16, 3).astype(int).tolist()):
            breaks = [{"after": 210 + 30 * k, "duration": 30}]
            shifts.append({"start": f"T{first + begins + 1}", "duration": 480, "breaks": breaks})
        shifts += [{"start": f"T{first + p + 1}", "duration": 240, "premium": 1.1} for p in (1, periods - 8)]
    return [{"name": f"S{k}", **shift} for k, shift in enumerate(shifts)]


def with_shifts() -> dict[str, fd.Scenario]:
    over_the_day = {"min_service_level": 0.8, "targets_hold": "day"}
    return {
        "1 class, 1 pool": invented([30], [[0]], 6, shifts=day_shifts(24)),
        "3 classes, 6 pools": invented([12, 9, 6], CHAIN, 6, shifts=day_shifts(24)),
        "the same, with targets over the day": invented(
            [12, 9, 6], CHAIN, 6, shifts=day_shifts(24), design=over_the_day
        ),
    }


def hiring() -> fd.Scenario:
    """Three teams with too few people, who may each learn one more class."""
    stated = invented([12, 9, 6], [[0], [1], [2]], 6, shifts=day_shifts(24)).to_dict()
    for pool, people in zip(stated["servers"], (5, 4, 3), strict=True):
        pool |= {"roster": {"S0": people, "S1": 2, "S2": people, "S3": 1, "S4": 1}, "cost": 20, "hire_cost": 6000}
    stated["links"] = [
        {"class": f"C{i}", "server": f"P{j}", "speed": 0.85, "cost": 900} for i in range(3) for j in range(3) if i != j
    ]
    stated["design"] |= {"train": "people", "max_skills": 2, "keep_current": True, "horizon": 20, "targets_hold": "day"}
    return fd.Scenario.from_dict(stated | {"policy": {"route": "fastest"}})


def judged(plan: fd.Scenario, cost: float, customers: int = CUSTOMERS) -> str:
    system, targets = System.of(plan), ServiceTargets.of(plan)
    used = targets.used(auto.measure(system, "simulation", Settings(seed=2001, customers=customers)), system)
    missed = (used > targets.allowed).sum()
    return f"{cost:,.1f}".removesuffix(".0") + (f" (misses {missed} of {len(used)})" if missed else "")


def covered(scenario: fd.Scenario) -> str:
    """The counts of each period, and then for each pool the cheapest shifts that cover its own."""
    counts, payroll = fd.staff(scenario.replace(shifts=[])).counts, Payroll.of(scenario)
    assert payroll.shifts and payroll.hours is not None
    pools = []
    for pool, needed in zip(scenario.servers, counts.T, strict=True):
        program = Program()
        people = program.add_variables(len(payroll.shifts.names))
        program.set_costs(people, payroll.shifts.cover @ payroll.hours * payroll.shifts.premiums)
        program.set_whole(people)
        program.add_rows(1.0 * payroll.shifts.cover.T, least=needed)
        roster = np.rint(program.solve().values).astype(int).tolist()
        pools.append({**dict(pool), "roster": dict(zip(payroll.shifts.names, roster, strict=True))})
    plan = scenario.replace(servers=pools)
    day = System.of(plan).day
    assert day
    return judged(plan, float(payroll.cost(day.counts, day.roster)))


def shifts() -> None:
    def row(name: str, scenario: fd.Scenario) -> list[str]:
        seconds, found = cpu_seconds(partial(fd.staff, scenario))
        return [name, covered(scenario), judged(found.scenario, found.cost), f"{seconds:.0f}"]

    rows = (row(*named) for named in with_shifts().items())
    print_table(["Day", "Counts, then covering", "`staff` with shifts", "CPU seconds"], rows)


def _left_out() -> dict[str, tuple[AbstractContextManager[Any], tuple[str, ...]]]:
    """Each part of the search: what leaves it out, and the questions in which it acts."""
    trusting = patch.multiple(
        step, turn_number=lambda turn: replace(turn_number(turn), doubt=0.0), STEPS=replace(STEPS, doubt=0.0)
    )
    days, lessons = ("Day", "Shifts"), ("Hiring", "Training")
    every = ("Steady", *days, *lessons)
    return {
        "Nothing": (nullcontext(), every),
        "The start in today's proportions": (
            patch.object(start, "carry_in_proportion", start.carry_each_load),
            ("Steady", *days),
        ),
        "Moving all teams in each run": (patch.object(slopes, "SLOPES", replace(SLOPES, many_teams=999)), ("Steady",)),
        "Rounds on short runs": (patch.object(stepping.Stepper, "explore", lambda *_: False), (*days, "Hiring")),
        "Averaging with earlier slopes": (patch.object(slopes.Slopes, "blended", lambda new, _: new), every),
        "Smoothing over periods": (patch.object(slopes, "_smoothed", lambda _, found, __: found), (*days, "Hiring")),
        "Doubting the slopes": (trusting, every[1:]),
        "Discounting indirect gains": (patch.object(slopes, "SLOPES", replace(SLOPES, indirect_customers=0)), lessons),
    }


def steps(seeds: int = 3) -> None:
    """The mean cost reached with default settings, with each part of the search left out."""
    questions = {
        "Steady": centre("counts-12x8"),
        "Day": invented([12, 9, 6], CHAIN, 6),
        "Shifts": with_shifts()["3 classes, 6 pools"],
        "Hiring": hiring(),
        "Training": centre("people-24x16"),
    }

    def cost(question: str, seed: int) -> float:
        if question == "Training":
            return fd.design(questions[question], seed=seed).objective
        return fd.staff(questions[question], redesign=question == "Hiring", seed=seed).total_cost

    def cell(question: str) -> str:
        seconds, costs = cpu_seconds(lambda: [cost(question, seed) for seed in range(seeds)])
        return f"{np.mean(costs):,.1f} ± {np.ptp(costs) / 2:,.1f} ({seconds / seeds:.0f} s)"

    def rows() -> Iterator[list[str]]:
        for name, (change, acts_in) in _left_out().items():
            with change:
                yield [name, *(cell(question) if question in acts_in else "" for question in questions)]

    print_table(["Left out", *questions], rows())


def week(days: int, with_roster: bool) -> None:
    """Days of 48 half-hours that repeat, with four or five shifts a day."""
    stated = invented([12, 9, 6], CHAIN, 6, periods=48, repeat=True).to_dict()
    stated["periods"] = [{**period, "name": f"T{p + 1}"} for p, period in enumerate(stated["periods"] * days)]
    starts = np.linspace(0, 48 * days, round(30 * days / 7), endpoint=False).astype(int)
    stated["shifts"] = [{"name": f"S{p}", "start": f"T{p + 1}", "duration": 480} for p in starts if with_roster]
    found = fd.staff(fd.Scenario.from_dict(stated))
    print(f"{found.cost / days:,.1f}")


def scaling() -> None:
    def row(days: int, with_roster: bool) -> list[str]:
        code = f"from benchmarks.workforce import week; week({days}, {with_roster})"
        seconds, megabytes, cost = measured("-c", code)
        count = round(30 * days / 7) if with_roster else "none"
        return [str(48 * days), str(count), f"{seconds:.0f}", f"{megabytes:.0f}", cost.strip()]

    rows = (row(days, with_roster) for with_roster in (True, False) for days in (1, 3, 7))
    print_table(["Periods", "Shifts", "CPU seconds", "Peak MB", "Cost of a day"], rows)


if __name__ == "__main__":
    {"shifts": shifts, "steps": steps, "scaling": scaling}[sys.argv[1]](*map(int, sys.argv[2:]))
