"""Control variates (Lavenberg and Welch, 1981): estimates corrected for the work that a run was offered by chance."""

from dataclasses import dataclass

import numpy as np

from flexdesign.evaluators.discrete_event.state import service_times
from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.system import System

# Two controls whose correlation is above 0.96 count as one, since each costs a degree of freedom.
COLLINEAR = 0.15


@dataclass(frozen=True, eq=False)
class Controls:
    """A regression on each class's controls, in the form of weights on the batches.

    All figures of a class share its weights, and none is negative. So its shares still add up, and stay in [0, 1].
    """

    weights: Floats  # batches × classes, with a mean of 1
    basis: Floats  # batches × classes × controls, centred and orthonormal along the batches

    @classmethod
    def of(cls, system: System, arrivals: Floats, overruns: Floats, spans: Floats) -> "Controls":
        """From each batch's arrivals and overruns of service by class, and the time that it spans.

        The controls are the work offered beyond its mean: in all, and at the pools of the class. Both have mean 0.
        """
        excess = overruns + (arrivals - spans[:, None] * system.arrival_rates) * np.nan_to_num(service_times(system))
        capacity = system.links * system.rates * system.counts
        shares = ratio(capacity, capacity.sum(axis=1, keepdims=True), 0.0)
        nearby = ratio(excess @ shares, system.counts, 0.0) @ shares.T
        controls = np.stack(np.broadcast_arrays(excess.sum(axis=1, keepdims=True), nearby), axis=-1)
        # Regular arrivals with fixed services leave nothing but rounding.
        spreads = controls.std(axis=0)
        least = 1e-6 * spans.mean() * np.array([system.counts.sum(), 1])
        controls = controls / np.where(spreads > least, spreads, np.inf)
        means = controls.mean(axis=0)
        left, sizes, right = np.linalg.svd(np.moveaxis(controls - means, 0, 1), full_matrices=False)
        varies = sizes > COLLINEAR * sizes[:, :1]
        basis = np.moveaxis(left, 1, 0) * varies
        luck = np.einsum("ick,ik->ic", right, means) / np.where(varies, sizes, np.inf)
        shifts = len(spans) * (basis * luck).sum(axis=-1)
        return cls(1 - shifts / np.maximum(1, shifts.max(axis=0)), basis)

    def __getitem__(self, classes: Ints) -> "Controls":
        return Controls(self.weights[:, classes], self.basis[:, classes])

    def unexplained(self, deviations: Floats) -> Floats:
        """What the controls leave of deviations, batches × … × classes, scaled to give the estimate's error.

        The scale is that of the jackknife (MacKinnon and White, 1985), since busier batches also vary more.
        """
        count, figures = len(deviations), tuple(range(1, deviations.ndim - 1))
        basis, weights = np.expand_dims(self.basis, figures), np.expand_dims(self.weights, figures)
        fitted = (basis * (basis * deviations[..., None]).sum(axis=0)).sum(axis=-1)
        leverage = (basis**2).sum(axis=-1) * count / (count - 1)
        left = (deviations - deviations.mean(axis=0) - fitted) * weights / (1 - leverage)
        return left - left.mean(axis=0)
