"""The slack that a plan leaves to its targets, as one smooth figure for a search to climb."""

from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.goals import Objective
from flexdesign.model.targets import ServiceTargets

# Added to a share of what a target allows before its logarithm is taken, so that a run without the event is no outlier.
_CUSHION = 0.2
_SOFTNESS = 0.04  # in excess
_WORST = 10.0


@dataclass(frozen=True, eq=False)
class Slack(Objective):
    targets: ServiceTargets


def excess_of(targets: ServiceTargets, used: Floats) -> Floats:
    """About log(used / allowed). It is close to linear in the number of servers, since waits fall geometrically."""
    share = used / np.maximum(targets.allowed, 1e-12)
    return np.log((np.fmin(share, np.inf).clip(0) + _CUSHION) / (1 + _CUSHION))


def slack_of(targets: ServiceTargets, used: Floats) -> Floats:
    """While targets are missed it follows the sum of the misses, and after that the target that is nearest."""
    excess = np.minimum(excess_of(targets, used), _WORST)
    return -_SOFTNESS * np.log(np.logaddexp(0, excess / _SOFTNESS).sum(axis=-1))
