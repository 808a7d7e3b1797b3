"""Distributions of handling times and of patience, from what a log shows of them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.distributions import Law

_CLEARLY = 5.4  # a gain in log-likelihood that one more parameter brings by chance once in a thousand
_LEAST_AT_RISK = 20


def handling_law(times: Floats) -> Law:
    """The sample's mean and variance, in the likeliest of three families. The exponential has the benefit of doubt."""
    mean, positive = float(times.mean()), times[times > 0]
    scv = float(times.var()) / mean**2
    if len(positive) < 20:
        return Law("exponential", mean)
    if scv < 1e-4:
        return Law("deterministic", mean, 0.0)
    x, shape, variance = positive / mean, 1 / scv, math.log1p(scv)
    logs = np.log(x)
    likelihoods = {
        Law("exponential", mean): -x.sum() + _CLEARLY,
        Law("gamma", mean, scv): np.sum(shape * math.log(shape) - math.lgamma(shape) + (shape - 1) * logs - shape * x),
        Law("lognormal", mean, scv): np.sum(
            -logs - math.log(2 * math.pi * variance) / 2 - (logs + variance / 2) ** 2 / (2 * variance)
        ),
    }
    best = max(likelihoods, key=likelihoods.__getitem__)
    # Waits depend on the variance, so the exponential will do only where its own is about right.
    return Law("gamma", mean, scv) if best.exponential and abs(math.log(scv)) > 0.1 + 6 / math.sqrt(len(x)) else best


@dataclass(frozen=True, eq=False)
class Survival:
    """The estimate of Kaplan and Meier (1958). One who is served was still patient, which is all that is known."""

    times: Floats
    left: Floats  # at each time
    stayed: Floats  # served at each time
    at_risk: Floats
    patient: Floats  # the share that would wait beyond each time

    @classmethod
    def of(cls, waits: Floats, abandoned: Bools) -> "Survival":
        # Three digits are plenty, and keep a million waits to a few thousand steps.
        step = 10 ** (np.floor(np.log10(np.maximum(waits, 1e-3))) - 2)
        times, place = np.unique(np.round(waits / step) * step, return_inverse=True)
        left, everyone = np.bincount(place, abandoned).astype(float), np.bincount(place).astype(float)
        at_risk = np.cumsum(everyone[::-1])[::-1]
        return cls(times, left, everyone - left, at_risk, np.cumprod(1 - left / at_risk))

    def beyond(self, time: float) -> float:
        return float(np.append(1, self.patient)[np.searchsorted(self.times, time, side="right")])

    @property
    def horizon(self) -> float:
        """The longest wait that enough customers reached for the curve to be trusted."""
        return float(self.times[self.at_risk >= min(_LEAST_AT_RISK, self.at_risk[0])][-1])

    def mean(self, tail_from: float) -> float:
        """The area under the curve, continued past `horizon` at the rate of abandonment seen after `tail_from`."""
        steps = np.diff(np.minimum(self.times, self.horizon), prepend=0)
        waited = (self.left + self.stayed) @ np.maximum(self.times - tail_from, 0)
        tail = waited / self.left[self.times > tail_from].sum()
        return float(steps @ np.append(1, self.patient[:-1]) + self.beyond(self.horizon) * tail)

    def likelihood(self, mean: float, scv: float) -> float:
        """The log-likelihood of a gamma patience, under censoring."""
        shape, scale, x = 1 / scv, mean * scv, np.maximum(self.times, 1e-9)
        density = (shape - 1) * np.log(x / scale) - x / scale - math.lgamma(shape) - math.log(scale)
        return float(self.left @ density + self.stayed @ np.log(special.gammaincc(shape, x / scale) + 1e-300))


def patience_law(curve: Survival) -> Law:
    """A gamma law with the mean of the Kaplan-Meier curve, or an exponential one unless that is clearly less likely.

    Nobody sees the far end of the curve, so it is continued at the rate among the later half of those who left. The
    exponential's mean is the time waited by all, served or not, over the number who left.
    """
    steady = Law("exponential", float(curve.times @ (curve.left + curve.stayed) / curve.left.sum()))
    middle = curve.times[np.searchsorted(np.cumsum(curve.left), curve.left.sum() / 2)]
    if curve.left[curve.times > middle].sum() < 10:
        return steady
    mean = curve.mean(middle)
    best = optimize.minimize_scalar(lambda log_scv: -curve.likelihood(mean, math.exp(log_scv)), bounds=(-4, 2))
    return Law("gamma", mean, math.exp(best.x)) if -best.fun > curve.likelihood(steady.mean, 1) + _CLEARLY else steady
