"""`check`: whether today's design can carry its demand, where it is tightest, and the range of each P_ij."""

from dataclasses import replace

import numpy as np

from flexdesign.model.arrays import Floats, frozen
from flexdesign.model.demand import demands
from flexdesign.model.notes import Note
from flexdesign.model.scenario import Scenario
from flexdesign.model.stability import Cut, load_limit
from flexdesign.model.stability_remedies import describe_overload
from flexdesign.model.system import System
from flexdesign.model.tables import counted, show
from flexdesign.model.unused_keys import key_notes
from flexdesign.planning.check.day import check_day
from flexdesign.planning.check.result import Bottleneck, Check
from flexdesign.planning.check.verdicts import Verdicts
from flexdesign.search.bounds.matching import bounds_at_load_1, bounds_at_real_load

_MOST_LINKS = 10_000


def check(scenario: Scenario) -> Check:
    """Stability, the bottleneck and bounds on P_ij. An unstable system is a result, with its remedies, not an error."""
    found = _checked(scenario)
    return replace(found, warnings=(*key_notes(scenario, "check"), *found.warnings))


def _checked(scenario: Scenario) -> Check:
    today, cases = System.of(scenario), demands(scenario)
    if today.day:
        return check_day(today, today.day, cases)
    systems = [today.with_demand(case.arrival_rates) for case in cases]
    limits = [load_limit(system) for system in systems]
    # Bounded queues cannot be unstable, but they can be overloaded.
    full = [
        limit
        if np.array_equal(system.persistent_rates, system.arrival_rates)
        else load_limit(system, case.arrival_rates)
        for system, case, limit in zip(systems, cases, limits, strict=True)
    ]
    k = min(range(len(cases)), key=lambda c: (limits[c].factor, full[c].factor))
    found = Verdicts.of(systems, limits, k)
    k, verdict = found.case, found.verdict
    system, limit = systems[k], limits[k]
    cut = limit if len(limit.classes) else full[k]
    findings = _findings(system, limit, full[k], found)
    if cases[k].name:
        findings.append(
            f'These figures are for "{cases[k].name}", the tightest of {counted(len(cases), "demand case")}.'
        )
    warnings = list(verdict.warnings)
    if verdict.stable and system.rates_depend_on_pair:
        from flexdesign.evaluators.stability.backlog import collapse_warnings  # which loads numba

        warnings += collapse_warnings(system)
    busiest = min(range(len(cases)), key=lambda c: full[c].factor)
    if not limit.overloaded and full[busiest].factor < 1 - 1e-9:
        warnings.append(_overload_warning(systems[busiest], full[busiest], cases[busiest].name))
    left_out = system.links.sum() > _MOST_LINKS
    if not system.steady:
        left_out = True
        warnings.append(Note("no-bounds", "The bounds on who serves whom are left out: they do not allow for redials."))
    elif left_out:
        text = f"The bounds on who serves whom are left out: they are worked out for at most {_MOST_LINKS:,} links."
        warnings.append(Note("no-bounds", text))
    lower, upper = _frozen_pair(None if left_out or verdict.stable is False else bounds_at_real_load(system))
    lower_at_load_1, upper_at_load_1 = _frozen_pair(None if left_out else bounds_at_load_1(system, full[k].factor))
    return Check(
        scenario=scenario,
        stable=verdict.stable,
        max_load_factor=found.growth.factor,
        bottleneck=Bottleneck(
            tuple(system.class_names[i] for i in cut.classes), tuple(system.pool_names[j] for j in cut.pools)
        ),
        tightest_case=cases[k].name or None,
        lower=lower,
        upper=upper,
        lower_at_load_1=lower_at_load_1,
        upper_at_load_1=upper_at_load_1,
        remedies=found.remedies,
        findings=tuple(findings),
        warnings=tuple(warnings),
        proven=found.proven,
    )


def _frozen_pair(bounds: tuple[Floats, Floats] | None) -> tuple[Floats | None, Floats | None]:
    return (frozen(bounds[0]), frozen(bounds[1])) if bounds else (None, None)


def _findings(system: System, limit: Cut, full: Cut, found: Verdicts) -> list[str]:
    if not found.verdict.stable:
        return found.findings_unless_stable("The pools have capacity enough, but this policy")
    if not len(full.classes):
        return ["Stable: there is no demand."]
    if not len(limit.classes):
        tightest = describe_overload(system, full, system.arrival_rates)
        if system.source.allocates:
            short = "falls short of" if full.factor < 1 - 1e-9 else "covers"
            return [f"At the bottleneck, capacity {short} the demand.", f"Bottleneck: {tightest}"]
        return ["Stable at any demand, since no queue can grow without limit.", f"Bottleneck: {tightest}"]
    bottleneck = f"Bottleneck: {describe_overload(system, limit)}"
    start, growth = found.stable_words, found.growth
    if limit.regular:
        return [f"{start} The load is exactly 1, so any variation in gaps or times would make it unstable.", bottleneck]
    full_at = f"The bottleneck would be full if demand grew by {_growth(limit.factor)}."
    if not growth.finding:
        return [f"{start} {full_at}", bottleneck]
    return [
        f"{start} Under this policy demand can grow by about {_growth(growth.factor, 3)}. Past that, {growth.finding}",
        f"{bottleneck} It would be full if demand grew by {_growth(limit.factor)}.",
    ]


def _growth(factor: float, digits: int = 4) -> str:
    return f"a factor of {show(factor, digits=digits)}" if factor >= 2 else show(factor - 1, share=True)


def _overload_warning(system: System, cut: Cut, case: str) -> Note:
    where = f' in demand case "{case}"' if case else ""
    least = np.floor(1000 * (1 - cut.factor) + 1e-9) / 1000  # a lower bound must not be rounded up
    lost = f"At least {least:.1%} of" if least > 0 and not system.rates_depend_on_pair else "Some of"
    lost = "All of" if cut.factor == 0 else lost
    found = describe_overload(system, cut, system.arrival_rates)
    fate = "this demand is lost" if system.source.allocates else "these customers are turned away or abandon"
    return Note("overloaded", f"Overloaded{where}: {found} {lost} {fate}.")
