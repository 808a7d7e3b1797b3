"""`check` for a day: the verdict on the whole cycle, and the periods whose demand exceeds their staff."""

from dataclasses import replace

import numpy as np

from flexdesign.model.arrays import ratio
from flexdesign.model.day import Day
from flexdesign.model.demand import Demand
from flexdesign.model.head_counts import rounded_up
from flexdesign.model.notes import Note
from flexdesign.model.stability import Cut, load_limit
from flexdesign.model.stability_remedies import describe_overload
from flexdesign.model.system import System
from flexdesign.model.tables import counted, listed, show
from flexdesign.planning.check.result import Bottleneck, Check
from flexdesign.planning.check.verdicts import Verdicts


def check_day(today: System, day: Day, cases: tuple[Demand, ...]) -> Check:
    """Bounds on P are left out, since they assume a steady state."""
    systems = [today.with_demand(case.arrival_rates) for case in cases]
    limits = [load_limit(system) for system in systems]
    periods = [[_period(system, day, p) for p in range(len(day.names))] for system in systems]
    cuts = [[load_limit(one, one.arrival_rates) for one in row] for row in periods]
    factors = np.array([[cut.factor for cut in row] for row in cuts])
    found = Verdicts.of(systems, limits, min(range(len(cases)), key=lambda k: (limits[k].factor, factors[k].min())))
    k, p = found.case, int(factors[found.case].argmin())
    case, limit, tightest = cases[k].name, limits[k], periods[k][p]
    findings = _findings(day, limit, found)
    if len(cuts[k][p].classes):
        described = describe_overload(tightest, cuts[k][p], tightest.arrival_rates)
        findings.append(f"Tightest period, {day.names[p]}: {described}")
    if case:
        findings.append(f'These figures are for "{case}", the tightest of {counted(len(cases), "demand case")}.')
    warnings = found.verdict.warnings
    if over := [day.names[p] for p in np.flatnonzero(factors.min(axis=0) < 1 - 1e-9)]:
        text = f"Demand exceeds the staff in {counted(len(over), 'period')}: {listed(over)}."
        warnings += (Note("overloaded", f"{text} `evaluate` shows the effect." if found.verdict.stable else text),)
    cut = limit if len(limit.classes) else cuts[k][p]
    return Check(
        scenario=today.source,
        stable=found.verdict.stable,
        max_load_factor=found.growth.factor,
        bottleneck=Bottleneck(
            tuple(today.class_names[i] for i in cut.classes), tuple(today.pool_names[j] for j in cut.pools)
        ),
        tightest_case=case or None,
        lower=None,
        upper=None,
        lower_at_load_1=None,
        upper_at_load_1=None,
        remedies=found.remedies,
        findings=tuple(findings),
        warnings=warnings,
        proven=found.proven,
    )


def _period(system: System, day: Day, p: int) -> System:
    """A steady state with the period's demand and capacity. A fractional count is rounded up, and slowed to match."""
    counts = rounded_up(day.counts[p])
    rates = day.rates[p] * ratio(day.counts[p], counts, 1.0)
    return replace(system, day=None, arrival_rates=system.arrival_rates * day.profile[p], counts=counts, rates=rates)


def _findings(day: Day, limit: Cut, found: Verdicts) -> list[str]:
    if not found.verdict.stable:
        return found.findings_unless_stable("Under this policy the cycle")
    if not len(limit.classes):
        reason = "no queue can grow without limit" if day.repeat else "each day starts empty"
        return [f"Stable at any demand, since {reason}."]
    growth = found.growth
    factor = show(growth.factor) if growth.proven else f"about {show(growth.factor, digits=3)}"
    past = f" Past that, {growth.finding}" if growth.finding else ""
    return [f"{found.stable_words} The whole cycle has capacity for {factor} times its demand.{past}"]
