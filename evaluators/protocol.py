"""What the search and `evaluate` know about an evaluator."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from flexdesign.evaluators.assumptions import fit_depends_on_ranks
from flexdesign.evaluators.cost import Cost
from flexdesign.evaluators.stability.verdict import stability
from flexdesign.model.arrays import Floats
from flexdesign.model.errors import MethodError, UnstableError
from flexdesign.model.measures import CLASS_MEASURES, Measures, stack
from flexdesign.model.notes import Note
from flexdesign.model.system import Designs, System

ALL_MEASURES = frozenset(CLASS_MEASURES)
# These scale the demand to load 1 or 0, so the real load does not concern them.
SCALING_METHODS = ("heavy-traffic", "caldentey-kaplan", "light-traffic")
# These have no queue at the real load, so stability does not concern them.
WITHOUT_STABILITY = (*SCALING_METHODS, "allocation")


@dataclass(frozen=True)
class Settings:
    """How to run an evaluator. `seed`, `precision`, `customers` and `workers` concern simulation."""

    needs: frozenset[str] = ALL_MEASURES  # flows always come; a costly measure that is not named may be left out
    seed: int = 0
    precision: float = 0.01  # half-width to run to: absolute for service levels, mostly relative for the rest
    customers: int | None = None  # simulate this many instead, so that runs with one seed are paired
    workers: int = 1
    affordable: float = 60.0  # past this estimate, in seconds, "auto" prefers a simulation to an exact answer
    most_seconds: float = np.inf  # estimated, past which a run to a precision stops short of it


@runtime_checkable
class Evaluator(Protocol):
    """A performance model."""

    name: str
    exact: bool  # whether it gives the true steady state of every system that it fits

    def misfit(self, system: System) -> str | None:
        """None if the method applies and is within reach. Else a clause: the assumption or size limit that fails."""

    def cost(self, system: System) -> Cost:
        """What one evaluation of a system that fits would take."""

    def gives(self, system: System) -> frozenset[str]:
        """The per-class measures that the method can give for this system."""

    def measure(self, system: System, settings: Settings) -> Measures:
        """The measures of a system that fits. Raises UnstableError if it has no steady state."""


@runtime_checkable
class BatchEvaluator(Protocol):
    """An evaluator that can take many designs in one compiled call."""

    def measure_many(self, system: System, designs: Designs, settings: Settings) -> Measures:
        """Measures with a leading axis, NaN for unstable designs. `system` fits, and has every link that they use."""

    def batch_cost(self, system: System) -> Cost | None:
        """What one typical sub-design adds to a batch. None if some sub-design may not fit, or be out of reach."""


@runtime_checkable
class BoundingEvaluator(Protocol):
    """An evaluator that can rule a design out for less than it costs to solve it."""

    def ceilings(self, system: System, designs: Designs, weights: Floats, floors: Floats) -> Floats:
        """A proven upper bound on Σ weights · flows for each design, refined only until it is below its floor."""


def require_fit(evaluator: Evaluator, system: System) -> None:
    """Taking a link away can break a symmetry, so a design need not fit although the whole matrix does."""
    if reason := evaluator.misfit(system):
        raise MethodError(f'The method "{evaluator.name}" does not fit: {reason}.')


def measure_many(evaluator: Evaluator, system: System, designs: Designs, settings: Settings) -> Measures:
    """The measures of many designs, from any evaluator."""
    # isinstance on a protocol takes longer than a small batch
    if hasattr(evaluator, "measure_many") and not (fit_depends_on_ranks(system) and _reranked(system, designs)):
        return evaluator.measure_many(system, designs, settings)
    return stack([measure_or_nan(evaluator, one, settings) for one in system.each(designs)])


def _reranked(system: System, designs: Designs) -> bool:
    other = (designs.route_ranks != system.route_ranks) | (designs.pick_ranks != system.pick_ranks)
    return bool((other & designs.matrices).any())


def measure_or_nan(evaluator: Evaluator, system: System, settings: Settings) -> Measures:
    """The measures of one design, all NaN unless it is called stable and the method fits it (else with a warning)."""
    nothing = np.full(system.shape, np.nan)
    if evaluator.misfit(system):
        skipped = Note("passed-over", f'Designs that the method "{evaluator.name}" does not fit were passed over.')
        return Measures.of(evaluator.name, False, system.arrival_rates, nothing, [skipped])
    with suppress(UnstableError):
        if evaluator.name in WITHOUT_STABILITY or stability(system).stable:
            return evaluator.measure(system, settings)
    return Measures.of(evaluator.name, evaluator.exact, system.arrival_rates, nothing)
