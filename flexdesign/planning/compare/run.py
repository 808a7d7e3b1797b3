"""`compare`: today's design beside the named families and the user's own, across policies and loads."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from numbers import Real
from typing import get_args

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import checked_settings
from flexdesign.model.arrays import Bools
from flexdesign.model.demand import is_drawn, is_sampled, mean_demand
from flexdesign.model.errors import InputError, MethodError, require_choice
from flexdesign.model.handling import Handling
from flexdesign.model.notes import Note, one_of_each_kind
from flexdesign.model.parts import Pick, Policy, PolicyName, Route
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System, barred_links, pool_capacities
from flexdesign.model.tables import listed, show
from flexdesign.model.unused_keys import key_notes
from flexdesign.planning.cautions import untimed_caution
from flexdesign.planning.compare.people import chains_of_a_few
from flexdesign.planning.compare.result import ComparedDesign, Comparison
from flexdesign.planning.compare.rows import Entry, benefit_measure, compared
from flexdesign.planning.design.run import design_to_compare
from flexdesign.search.problem.layouts import named_layouts
from flexdesign.search.scoring.budget import require_time_limit
from flexdesign.search.scoring.interrupts import CtrlC
from flexdesign.verification.proposal import Proposal

# Estimated seconds of simulation for a whole comparison, at a precision of 1%.
WORK = 20.0

log = logging.getLogger(__name__)


def compare(
    scenario: Scenario,
    *,
    policies: Sequence[str] = (),
    loads: Sequence[float] = (),
    optimize: bool = False,
    method: auto.Method = "auto",
    seed: int = 0,
    precision: float = 0.01,
    workers: int = 1,
    time_limit: float | None = None,
) -> Comparison:
    """Today's design, dedicated, chains, pooled and the scenario's alternatives, side by side.

    `policies` are "H1" to "H4" or "route/pick". `loads` scale all demand to these shares of the whole capacity. With
    `optimize`, the design that `design` recommends within `time_limit` is added, under its own policy.
    """
    settings = checked_settings(seed, precision, workers)
    require_time_limit(time_limit)
    scenario, method = auto.settled(scenario, method)
    if scenario.allocates and len(policies):
        raise InputError('The method "allocation" has no queue, so there are no policies to compare.')
    rules = list(dict.fromkeys(map(_policy, [policies] if isinstance(policies, str) else policies)))
    rules = [_with_ties(policy, scenario.policy or Policy()) for policy in rules]
    scaled = _sweep(scenario, loads)
    matrices = _matrices(scenario)
    best, teams = None, np.zeros(0, dtype=np.int64)
    if optimize:
        found = design_to_compare(scenario, method, seed, workers, time_limit)
        best, teams = found.scenario, np.array([scenario.server_names.index(team) for team in found.teams])
    stated, notes = scenario, []
    if best and is_drawn(scenario) and not is_sampled(scenario):
        fresh = scenario.uncertainty.model_copy(update={"seed": scenario.uncertainty.seed + 1})
        scenario, best = (one.model_copy(update={"uncertainty": fresh}) for one in (scenario, best))
        text = f"All designs are compared on fresh draws of demand (seed {fresh.seed}), which the search never saw."
        notes.append(Note("fresh-draws", text))
    rows: list[ComparedDesign] = []
    work = WORK * np.clip((0.01 / precision) ** 2, 1, 100) / (len(scaled) * max(len(rules), 1))
    with CtrlC().deferred() if optimize else nullcontext():  # so that the search is not lost
        for load, factor in scaled.items():
            for k, policy in enumerate(rules or [scenario.policy or Policy()]):
                log.info("Comparing designs at load %s under %s", show(load), _label(policy))
                base = scaled_demand(scenario, factor).model_copy(update={"policy": policy})
                plans = {name: Proposal.of_whole_teams(base.with_matrix(matrix)) for name, matrix in matrices.items()}
                entries = [Entry(name, plan, _label(policy)) for name, plan in plans.items()]
                entries += chains_of_a_few(base, matrices, _label(policy))
                if best and k == 0:
                    plan = Proposal(scaled_demand(best, factor), teams)
                    entries.append(Entry("optimised", plan, _label(best.policy or Policy())))
                rows += (replace(row, load=load) for row in compared(base, entries, method, settings, work))
    if all(row.stable is None for row in rows):
        raise MethodError(rows[0].reason)
    notes += key_notes(stated, "compare", stated.levers if optimize else ())
    warnings = (*_warnings(rows), *untimed_caution(scenario), *notes)
    return Comparison(stated, scenario.design.objective, benefit_measure(scenario), tuple(rows), seed, warnings)


def _policy(text: str) -> Policy:
    if not isinstance(text, str):
        raise InputError(f'A policy is "H1" to "H4" or "route/pick", such as "random/longest-queue", not {text!r}.')
    if text.strip().upper() in get_args(PolicyName):
        return Policy.model_validate({"name": text.strip().upper()})
    route, slash, pick = (part.strip().lower() for part in text.partition("/"))
    if not slash:
        raise InputError(f'policy "{text}" is neither H1 to H4 nor route/pick, such as "random/longest-queue".')
    require_choice(f'policy "{text}": route', route, get_args(Route))
    require_choice(f'policy "{text}": pick', pick, get_args(Pick))
    return Policy.model_validate({"route": route, "pick": pick})


def _with_ties(policy: Policy, stated: Policy) -> Policy:
    """A rule that has no ties ignores them."""
    return policy.model_copy(update=stated.model_dump(include={"route_ties", "pick_ties", "lower_ranks_wait"}))


def _label(policy: Policy) -> str:
    return policy.name or f"{policy.route}/{policy.pick}"


def _sweep(scenario: Scenario, loads: Sequence[float]) -> dict[float | None, float]:
    """The factor on demand for each load."""
    demand, capacity = float(mean_demand(scenario).sum()), float(pool_capacities(scenario).sum())
    if not len(loads):
        return {demand / capacity if capacity else None: 1.0}
    for load in loads:
        if isinstance(load, bool) or not isinstance(load, Real) or not 0 < float(load) < np.inf:
            raise InputError(f"A load is demand over capacity, a number above 0 such as 0.9, not {load!r}.")
    if not (demand and capacity):
        raise InputError(
            f"Demand cannot be scaled to a load, because the scenario has no {'servers' if demand else 'demand'}."
        )
    return {float(load): float(load) * capacity / demand for load in loads}


def scaled_demand(scenario: Scenario, factor: float) -> Scenario:
    """The scenario with every arrival rate, in every demand case, times `factor`."""
    if factor == 1:
        return scenario
    classes = tuple(
        row.model_copy(
            update={"interarrival_time": row.interarrival_time.stretched(1 / factor)}
            if row.interarrival_time
            else {"arrival_rate": row.rate * factor}
        )
        for row in scenario.classes
    )
    cases = tuple(
        case.model_copy(update={"arrival_rates": tuple((name, rate * factor) for name, rate in case.arrival_rates)})
        for case in scenario.cases
    )
    periods = tuple(
        row.model_copy(
            update={
                key: tuple((name, x * factor) for name, x in getattr(row, key)) for key in ("arrival_rates", "volumes")
            }
        )
        for row in scenario.periods
    )
    return scenario.model_copy(update={"classes": classes, "cases": cases, "periods": periods})


def _matrices(scenario: Scenario) -> dict[str, Bools]:
    system = System.of(scenario)
    layouts, timed = named_layouts(system, ~barred_links(scenario)), Handling.of(scenario).timed
    matrices = {"today": scenario.matrix, **{name: matrix & timed for name, matrix in layouts.items()}}
    for alternative in scenario.alternatives:
        matrix = scenario.matrix
        for pool, skills in alternative.skills:
            matrix[:, scenario.server_names.index(pool)] = [name in skills for name in scenario.class_names]
        name = alternative.name
        while name in matrices or name == "optimised":
            name += " (yours)"
        matrices[name] = matrix
    return matrices


def _warnings(rows: Sequence[ComparedDesign]) -> Iterator[Note]:
    failures = ((row.name, Note("not-evaluated", row.reason or "")) for row in rows if row.stable is None)
    found = ((row.name, note) for row in rows if row.evaluation for note in row.evaluation.warnings)
    yield from one_of_each_kind([*found, *failures], everyone=len({row.name for row in rows}))
    if forbidden := listed(dict.fromkeys(row.name for row in rows if row.forbidden_links)):
        yield Note("forbidden", f"These designs use forbidden links, and are shown only as yardsticks: {forbidden}.")
    others = (row.baseline or "" for row in rows if row.benefit_share is not None and row.baseline != "dedicated")
    if bases := listed(dict.fromkeys(others), last="or"):
        yield Note(
            "baseline",
            "Where the dedicated design has no figure, as when it is unstable, shares of pooling's benefit are "
            f"measured from the stable design with the fewest links: {bases}.",
        )
