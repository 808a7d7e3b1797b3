"""`check` for a day: the load of the whole cycle, and the periods whose demand exceeds their staff."""

from dataclasses import replace

from flexdesign.evaluators.stability.verdict import stability
from flexdesign.model.day import Day
from flexdesign.model.demand import Demand
from flexdesign.model.notes import Note
from flexdesign.model.stability import load_limit
from flexdesign.model.stability_remedies import describe_overload
from flexdesign.model.system import System
from flexdesign.model.tables import counted, listed, show
from flexdesign.planning.check.result import Bottleneck, Check


def check_day(today: System, day: Day, cases: tuple[Demand, ...]) -> Check:
    """Bounds on P are left out, since they assume a steady state."""
    limits = {case.name: load_limit(today.with_demand(case.arrival_rates)) for case in cases}
    periods = {
        (case.name, name): replace(
            today, day=None, arrival_rates=case.arrival_rates * day.profile[p], counts=day.counts[p], rates=day.rates[p]
        )
        for case in cases
        for p, name in enumerate(day.names)
    }
    cuts = {at: load_limit(one, one.arrival_rates) for at, one in periods.items()}
    at = min(cuts, key=lambda key: (limits[key[0]].factor, cuts[key].factor))
    case, limit, tightest = at[0], limits[at[0]], periods[at]
    if limit.overloaded:
        system = today.with_demand(next(one.arrival_rates for one in cases if one.name == case))
        findings = [f"Unstable over the whole cycle: {stability(system).reason}"]
    elif len(limit.classes):
        findings = [f"The whole cycle has capacity for {show(limit.factor)} times its demand."]
    elif day.repeat:
        findings = ["Stable at any demand, since no queue can grow without limit."]
    else:
        findings = ["Stable at any demand, since each day starts empty."]
    if len(cuts[at].classes):
        findings.append(f"Tightest period, {at[1]}: {describe_overload(tightest, cuts[at], tightest.arrival_rates)}")
    if case:
        findings.append(f'These figures are for "{case}", the tightest of {counted(len(cases), "demand case")}.')
    over = dict.fromkeys(name for (_, name), cut in cuts.items() if cut.factor < 1 - 1e-9)
    text = f"Demand exceeds the staff in {counted(len(over), 'period')}: {listed(over)}. `evaluate` shows the effect."
    cut = limit if len(limit.classes) else cuts[at]
    return Check(
        scenario=today.source,
        stable=not limit.overloaded,
        max_load_factor=limit.factor,
        bottleneck=Bottleneck(
            tuple(today.class_names[i] for i in cut.classes), tuple(today.pool_names[j] for j in cut.pools)
        ),
        tightest_case=case or None,
        lower=None,
        upper=None,
        lower_at_load_1=None,
        upper_at_load_1=None,
        remedies=(),
        findings=tuple(findings),
        warnings=(Note("overloaded", text),) if over else (),
        proven=not len(limit.classes),
    )
