"""What a design's report works out round the design: a comparison, the front against links, and resilience."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.model.errors import FlexdesignError, MethodError
from flexdesign.model.system import System
from flexdesign.model.tables import value_and_width
from flexdesign.model.targets import ServiceTargets
from flexdesign.planning.changes import lessons_in, training_cost
from flexdesign.planning.compare.result import ComparedDesign, Comparison
from flexdesign.planning.compare.run import compare
from flexdesign.planning.design.result import Design
from flexdesign.planning.resilience.result import Resilience
from flexdesign.planning.resilience.run import resilience
from flexdesign.planning.tradeoff.around import Front, front_of

log = logging.getLogger(__name__)

# The context takes dozens of evaluations, so it simulates a system whose exact answer takes longer than this.
_SLOW_SECONDS = 0.5
_PRECISION = 0.03

Part = TypeVar("Part")


@dataclass(frozen=True)
class Context:
    """Each part is a result, or the reason why there is none."""

    comparison: Comparison | str
    # None where people learn one by one, as the design's steps are its curve, and where no design meets the targets.
    front: Front | str | None
    resilience: Resilience | str | None  # None where nothing queues


def context_of(design: Design) -> Context:
    """Ctrl-C gives up the parts that are left, so that the report is still written."""
    stopped = "The search was interrupted." if design.interrupted else ""

    def part(name: str, work: Callable[[str], Part]) -> Part | str:
        nonlocal stopped
        if stopped:
            return stopped
        log.info("Report: working out %s", name)
        try:
            return work(_method(design))
        except FlexdesignError as error:
            return str(error)
        except Exception as error:  # whatever failed, the report of the design itself is still worth having
            log.warning("The report is written without %s, which failed: %r", name, error)
            return f"It failed: {error!r}."
        except KeyboardInterrupt:
            log.warning("Interrupted. The report is written without the parts that were left.")
            stopped = "The report was interrupted."
            return stopped

    # A simulation's precision is that of each class. The context shows totals, which many classes make sharper.
    precision = float(np.clip(0.015 * np.sqrt(len(design.matrix)), _PRECISION, 4 * _PRECISION))
    return Context(
        part("the comparison", lambda method: _comparison(design, method)),
        part("the trade-off curve", lambda method: front_of(design, method, precision))
        if design.people_trained is None and design.meets_targets
        else None,
        None
        if design.scenario.allocates
        else part(
            "what the design survives", lambda method: resilience(design.scenario, method=method, seed=design.seed)
        ),
    )


def _method(design: Design) -> str:
    """A method whose figures can stand beside the design's."""
    if not set(design.method.split("+")) <= set(auto.METHODS):
        raise MethodError("The design was evaluated by a method of your own, which a report cannot call again.")
    if not (design.exact or design.evaluation.half_widths) or design.method in (*auto.WITHOUT_STABILITY, "fluid"):
        return design.method
    if design.exact and "+" not in design.method:
        system = System.of(design.scenario)
        cases = max(len(design.evaluation.cases), 1)
        if cases * auto.choose(system, design.method).cost(system).seconds > _SLOW_SECONDS:
            return "simulation"
    return "auto"


def _comparison(design: Design, method: str) -> Comparison:
    found = compare(design.today, method=method, seed=design.seed, precision=_PRECISION)
    today, *others = found.designs
    others = [replace(row, name=f"{row.name} (yours)") if row.name == "recommended" else row for row in others]
    policy, teams = design.policy, np.equal.outer(design.teams, design.today.server_names)
    matrix = design.matrix @ teams
    row = ComparedDesign(
        name="recommended",
        matrix=matrix,
        links=int(matrix.sum()),
        added_links=int((matrix & ~today.matrix).sum()),
        lessons=None if today.lessons is None else lessons_in(design.changes),
        training_cost=training_cost(design.changes),
        forbidden_links=0,
        policy=(policy.name or f"{policy.route}/{policy.pick}") if design.changes_policy else today.policy,
        load=today.load,
        stable=True,
        evaluation=design.evaluation,
        objective=design.objective if design.objective_name == found.objective_name else None,
        meets_targets=design.meets_targets if ServiceTargets.of(design.today).needs else None,
        missed_targets=design.missed_targets,
    )
    return replace(found, designs=(today, _with_share(row, found), *others))


def _with_share(row: ComparedDesign, found: Comparison) -> ComparedDesign:
    """The row with its share of pooling's benefit. Its runs are not paired with the others, so their errors add."""
    rows = {one.name: one for one in found.designs}
    pooled = rows.get("pooled")
    if not pooled or pooled.benefit_share is None or not pooled.baseline:
        return row
    (own, own_width), (base, base_width), (top, top_width) = (
        value_and_width(one.cell(found.benefit_measure)) for one in (row, rows[pooled.baseline], pooled)
    )
    share = (own - base) / (top - base)
    width = (own_width + abs(1 - share) * base_width + abs(share) * top_width) / abs(top - base)
    if not np.isfinite(share):
        return row
    return replace(row, benefit_share=share, benefit_half_width=width or None, baseline=pooled.baseline)
