"""What a design's report works out round the design: a comparison, the front against links, and resilience."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.model.errors import FlexdesignError, MethodError
from flexdesign.model.goals import ServiceTargets
from flexdesign.model.result import Result
from flexdesign.model.system import System
from flexdesign.model.tables import Cell, Estimate, counted, show
from flexdesign.search.compare import compare
from flexdesign.search.comparison import ComparedDesign, Comparison
from flexdesign.search.problem import Problem
from flexdesign.search.recommendation import Design, measure_name, with_interval
from flexdesign.search.resilience import resilience
from flexdesign.search.tradeoff import Point, Tradeoff, tradeoff

log = logging.getLogger(__name__)

# Seconds of search for the front: a floor, a rate for each pair of class and pool, and a ceiling.
_LEAST_SECONDS, _SECONDS_PER_PAIR, _MOST_SECONDS = 4.0, 0.01, 20.0
_POINTS = 6
_PRECISION = 0.03
# The context takes dozens of evaluations, so it simulates a system whose exact answer takes longer than this.
_SLOW_SECONDS = 0.5
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Context:
    """Each part is a result, or the reason why there is none. `front` holds the design as the point `recommended`."""

    comparison: Result | str
    front: Result | str
    resilience: Result | str
    recommended: Design | None = None
    doubt: str = ""  # set if the front has a design that beats the recommended one within the same limits

    @classmethod
    def missing(cls, reason: str) -> "Context":
        return cls(reason, reason, reason)


def context_of(design: Design) -> Context:
    """Ctrl-C gives up the parts that are left, so that the report is still written."""
    if design.interrupted:
        return Context.missing("The search was interrupted.")
    steps: dict[str, Callable[[Design, str], Result]] = {
        "the comparison": _comparison,
        "the trade-off curve": _front,
        "growth and the loss of a server": _resilience,
    }
    parts: dict[str, Result | str] = dict.fromkeys(steps, "The report was interrupted.")
    try:
        for name, step in steps.items():
            log.info("Report: working out %s", name)
            try:
                parts[name] = step(design, _method(design))
            except FlexdesignError as error:
                parts[name] = str(error)
    except KeyboardInterrupt:
        log.warning("Interrupted. The report is written without the parts that were left.")
    comparison, front, survival = parts.values()
    if isinstance(front, Tradeoff):
        front, recommended, doubt = with_design(front, design)
        return Context(comparison, front, survival, recommended, doubt)
    return Context(comparison, front, survival)


def _method(design: Design) -> str:
    """A method whose figures can stand beside the design's."""
    if not set(design.method.split("+")) <= set(auto.METHODS):
        raise MethodError("The design was evaluated by a method of your own, which a report cannot call again.")
    if not (design.exact or design.evaluation.half_widths) or design.method in (*auto.SCALING_METHODS, "fluid"):
        return design.method
    if design.exact and "+" not in design.method:
        system = System.of(design.scenario)
        cases = max(len(design.evaluation.cases), 1)
        if cases * auto.choose(system, design.method).cost(system).seconds > _SLOW_SECONDS:
            return "simulation"
    return "auto"


def _resilience(design: Design, method: str) -> Result:
    return resilience(design.scenario, method=method, seed=design.seed)


def _comparison(design: Design, method: str) -> Comparison:
    found = compare(design.today, method=method, seed=design.seed, precision=_PRECISION)
    today, *others = found.designs
    others = [replace(row, name=f"{row.name} (yours)") if row.name == "recommended" else row for row in others]
    added = [change for change in design.changes if change.action == "add"]
    policy = design.policy
    row = ComparedDesign(
        name="recommended",
        matrix=design.matrix,
        links=int(design.matrix.sum()),
        added_links=len(added),
        training_cost=sum(change.cost for change in added),
        forbidden_links=0,
        policy=(policy.name or f"{policy.route}/{policy.pick}") if design.changes_policy else today.policy,
        load=today.load,
        stable=True,
        evaluation=design.evaluation,
        objective=design.objective if design.objective_name == found.objective_name else None,
        meets_targets=True if ServiceTargets.of(design.today).needs else None,
    )
    return replace(found, designs=(today, _with_share(row, found), *others))


def _with_share(row: ComparedDesign, found: Comparison) -> ComparedDesign:
    """The row with its share of pooling's benefit. Its runs are not paired with the others, so their errors add."""
    rows = {one.name: one for one in found.designs}
    pooled = rows.get("pooled")
    if not pooled or pooled.benefit_share is None or not pooled.baseline:
        return row
    (own, own_width), (base, base_width), (top, top_width) = (
        _parts(one.cell(found.benefit_measure)) for one in (row, rows[pooled.baseline], pooled)
    )
    share = (own - base) / (top - base)
    width = (own_width + abs(1 - share) * base_width + abs(share) * top_width) / abs(top - base)
    if not np.isfinite(share):
        return row
    return replace(row, benefit_share=share, benefit_half_width=width or None, baseline=pooled.baseline)


def _parts(cell: Cell) -> tuple[float, float]:
    return (cell.value, cell.half_width) if isinstance(cell, Estimate) else (float(np.nan if cell is None else cell), 0)


def _front(design: Design, method: str) -> Tradeoff:
    if design.objective_name != design.today.design.objective:
        raise MethodError("The design has an objective of your own, which a report cannot call again.")
    if not Problem.of(design.today).free.any():
        raise MethodError("The scenario leaves no link free to change.")
    seconds = min(max(_LEAST_SECONDS, _SECONDS_PER_PAIR * design.matrix.size), _MOST_SECONDS)
    return tradeoff(
        design.today, points=_POINTS, method=method, time_limit=seconds, seed=design.seed, precision=_PRECISION
    )


def with_design(front: Tradeoff, design: Design) -> tuple[Tradeoff, Design, str]:
    """The front with the design as one of its points, that point's design, and a doubt if the design is beaten.

    The front had a shorter search than the design, so its points that the design outdoes are left off. So are those
    that seem better only by noise. One that is really better within the same limits stays, and is told of.
    """
    ours = _as_point_of(front, design)
    sign, links = -1 if front.objective_name == "wait" else 1, int(design.matrix.sum())
    limit = links - 1 if design.objective_name == "links" else Problem.of(design.today).max_links
    kept, rivals = [Point(links, ours.objective, None, ours)], []
    for point in front.points:
        lead = sign * (point.objective - ours.objective)
        noise = (point.design.objective_half_width or 0) + (ours.objective_half_width or 0)
        better = lead > max(noise, _ROUNDING * abs(ours.objective))
        if point.level <= limit and (better or design.objective_name == "links"):
            rivals.append(point)
        elif (point.level < links and lead <= 0) or (point.level > links and better):
            kept.append(point)
    points = sorted([*kept, *rivals], key=lambda point: (point.level, sign * point.objective))
    values = [sign * point.objective for point in points]
    span = max(values) - values[0]
    shares = [(value - values[0]) / span + 0.0 if span > 0 else None for value in values]
    front = replace(front, points=tuple(replace(p, share=share) for p, share in zip(points, shares, strict=True)))
    return front, ours, _doubt(rivals[-1], front.objective_name) if rivals else ""


def _as_point_of(front: Tradeoff, design: Design) -> Design:
    """Where the objective cannot be traded against links, the front is of the mean wait."""
    if front.objective_name == design.objective_name:
        return design
    wait, width = _parts(design.evaluation.cell("mean_wait"))
    return replace(
        design, objective_name="wait", objective=wait, objective_half_width=width or None, proven_optimal=False
    )


def _doubt(rival: Point, objective: str) -> str:
    value = show(with_interval(rival.objective, rival.design.objective_half_width))
    return (
        f"The search for the trade-off curve found a better design within the same limits: "
        f"{counted(int(rival.level), 'link')}, with a {measure_name(objective)} of {value}. "
        "Run the design search for longer before you act on this recommendation."
    )
