"""The service level over the customers that `service_level_counts` names."""

from dataclasses import replace

import numpy as np

from flexdesign.model.arrays import Floats, ratio
from flexdesign.model.measures import Measures
from flexdesign.model.stability import sure_shares
from flexdesign.model.system import System

# A ratio to a smaller share of a class says nothing, since shares are known to about 1e-10.
LEAST_SHARE = 1e-6


def over_those_counted(system: System, measures: Measures, early: Floats | float = 0.0) -> Measures:
    """From a service level over all arrivals, of whom the share `early` abandon within answer_within."""
    if system.service_level_counts == "all":
        return measures
    if system.service_level_counts == "answered":
        counted = np.minimum(ratio(measures.flows.sum(axis=-1), measures.arrival_rates, 1.0), 1)
    else:
        counted = np.broadcast_to(np.clip(1 - early, 0, 1), measures.service_level.shape)
    level = ratio(measures.service_level, np.where(counted < LEAST_SHARE, 0, counted))
    return replace(measures, service_level=np.minimum(level, 1), counted_share=counted)


def least_counted(system: System) -> Floats:
    """A share of each class that is in the denominator under every stable policy.

    A service level of s therefore needs s times this share to be served.
    """
    if system.service_level_counts == "all":
        return np.ones(system.shape[0])
    if system.service_level_counts == "answered":
        return sure_shares(system)
    # Whoever has the patience to outlast answer_within counts.
    means = np.array([law.mean if law and law.exponential else np.nan for law in system.patience])
    return np.where(system.abandons & (system.rooms > 0), np.nan_to_num(np.exp(-system.answer_within / means)), 1.0)
