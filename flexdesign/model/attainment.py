"""The one rule for noisy targets.

A target is *met* if it holds with a margin of so many 95% half-widths to spare, and *missed* if it fails by more than
one. In between, the run is too close to call. Without noise, a target is one or the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.demand import Demand, expected
from flexdesign.model.measures import Measures
from flexdesign.model.system import System
from flexdesign.model.targets import Miss, ServiceTargets

# What one target adds to the violation when its class is never served.
_WORST_MISS = 10.0
# Added to a share of what a target allows before its logarithm is taken, so that a run without the event is no outlier.
_CUSHION = 0.2
_BEYOND_CHANCE = 3.0  # half-widths
_SOLVER_ERROR = 1e-6  # relative, of an exact method


def judged_measures(cases: Sequence[Demand], worst_case: bool, parts: Sequence[Measures]) -> Sequence[Measures]:
    """The measures that the goals apply to: each case's own, or their expectation."""
    return parts if worst_case else [expected(parts, [case.weight for case in cases])]


def excess_of(targets: ServiceTargets, used: Floats) -> Floats:
    """About log(used / allowed). It is close to linear in the number of servers, since waits fall geometrically."""
    share = used / np.maximum(targets.allowed, 1e-12)
    return np.log((np.fmin(share, np.inf).clip(0) + _CUSHION) / (1 + _CUSHION))


def total_violation(targets: ServiceTargets, used: Floats) -> Floats:
    """One figure for all targets, along the last axis. The root keeps one far miss from hiding the others."""
    misses = targets.misses(used)
    return np.einsum("...k->...", np.minimum(np.minimum(misses, np.sqrt(misses)), _WORST_MISS))


@dataclass(frozen=True, eq=False)
class Attainment:
    """How one plan stands against the targets. The arrays are judged cases × targets."""

    targets: ServiceTargets
    places: tuple[str, ...]  # each row's demand case, where there are several
    used: Floats
    noise: Floats

    @classmethod
    def of(
        cls, targets: ServiceTargets, cases: Sequence[Demand], views: Sequence[Measures], plan: System
    ) -> "Attainment":
        places = tuple(case.name for case in cases) if len(views) > 1 else ("",)
        used, noise = (np.array([read(view, plan) for view in views]) for read in (targets.used, targets.noise))
        return cls(targets, places, used, noise)

    def violation(self, margins: float) -> float:
        """0 if every target holds with this many half-widths to spare."""
        return float(total_violation(self.targets, self.used + margins * self.noise).mean())

    @property
    def refuted(self) -> bool:
        """Whether some target is missed by far more than noise can explain."""
        return _beyond_noise(self.used - self.targets.allowed, self.noise)

    def differs_from(self, other: "Attainment") -> bool:
        """Whether two evaluations of one plan are further apart than their noise can explain."""
        with np.errstate(invalid="ignore"):
            apart = np.abs(self.used - other.used) - _SOLVER_ERROR * (1 + np.minimum(self.used, other.used))
        return _beyond_noise(apart, self.noise + other.noise)

    def excess(self, margins: float) -> Floats:
        return excess_of(self.targets, self.used + margins * self.noise)

    def reasons(self, margins: float) -> list[Miss]:
        """A phrase for each target that is not met, the worst first."""
        misses = self.targets.misses(self.used + margins * self.noise)
        return [
            self.targets.phrase(target, self.used[row, target], self.places[row])
            for row, target in sorted(np.argwhere(misses > 0), key=lambda at: -misses[tuple(at)])
        ]


def _beyond_noise(gaps: Floats, noise: Floats) -> bool:
    """A simulated figure without a spread rests on too few customers to count, unless its class is never served."""
    counts = np.isinf(gaps) | (noise > 0) | (not noise.any())
    return bool((counts & (gaps > _BEYOND_CHANCE * noise)).any())
