"""The slack that a plan leaves to its targets, as one smooth figure for a search to climb."""

from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.attainment import excess_of
from flexdesign.model.goals import Objective
from flexdesign.model.targets import ServiceTargets

_SOFTNESS = 0.04  # in excess
_WORST = 10.0


@dataclass(frozen=True, eq=False)
class Slack(Objective):
    targets: ServiceTargets


def slack_of(targets: ServiceTargets, used: Floats) -> Floats:
    """While targets are missed it follows the sum of the misses, and after that the target that is nearest."""
    excess = np.minimum(excess_of(targets, used), _WORST)
    return -_SOFTNESS * np.log(np.logaddexp(0, excess / _SOFTNESS).sum(axis=-1))
