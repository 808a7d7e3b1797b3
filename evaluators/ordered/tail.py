"""The queue while every server is busy: a birth-death process (Cooper, 1976, equations (4) to (6))."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdesign.evaluators.cost import Cost
from flexdesign.model.arrays import Floats

# Queue lengths are left out once, all together, they are less than e^-46 = 1e-20 of the likeliest.
_NEGLIGIBLE = 46.0


@dataclass(frozen=True)
class Tail:
    """One first-come-first-served queue. Its states are the numbers that an arrival finds waiting."""

    arrival_rate: float
    service_rate: float  # of all servers together
    abandonment_rate: float  # of one customer
    room: float
    balking: tuple[float, ...]

    @cached_property
    def final_rate(self) -> float:
        """The rate of joining a long queue."""
        return self.arrival_rate * (1 - self.balking[-1] if self.balking else 1.0)

    @cached_property
    def unlimited(self) -> bool:
        """Whether nothing but the servers holds the queue back."""
        return math.isinf(self.room) and not self.abandonment_rate

    @cached_property
    def _settled(self) -> int:
        """A length from which arrivals join at the final rate."""
        return max(len(self.balking), 1)

    @cached_property
    def _spread(self) -> float:
        """How far past `_settled` the queue is worth following."""
        joining, serving, leaving = self.final_rate, self.service_rate, self.abandonment_rate
        spread = math.inf
        if joining < serving:
            load = max(joining / serving, 1e-300)
            spread = (_NEGLIGIBLE - 2 * math.log1p(-load)) / -math.log(load) + 1
        if leaving:
            # The weights are Poisson probabilities of mean joining / leaving, so they fall fast past their mode.
            spread = min(spread, max(joining - serving, 0) / leaving + 10 * math.sqrt(joining / leaving) + 60)
        return spread

    @cached_property
    def _geometric(self) -> bool:
        """Whether the last state stands for all longer queues, summed in closed form."""
        return self.unlimited and self._spread > 4 * self._settled

    @cached_property
    def states(self) -> float:
        return 1 + (self._settled if self._geometric else min(self.room, self._settled + np.ceil(self._spread)))

    def cost(self, times: int) -> Cost:
        """With the waiting-time distribution at this many times."""
        return Cost(self.states * (1e-7 + 3e-7 * times), 80 * self.states)

    @cached_property
    def _lengths(self) -> Floats:
        return np.arange(self.states, dtype=float)

    @cached_property
    def _departures(self) -> Floats:
        """The rate of leaving each state's successor."""
        return self.service_rate + (self._lengths + 1) * self.abandonment_rate

    @cached_property
    def refusing(self) -> Floats:
        """The chance that an arrival balks or finds the room full."""
        balks = np.take(self.balking or (0.0,), self._lengths.astype(np.int64), mode="clip")
        return np.where(self._lengths < self.room, balks, 1.0)

    @cached_property
    def log_weights(self) -> Floats:
        """The logarithms of Cooper's A: each state's probability over that of a full system with an empty queue."""
        steps = np.log(self.arrival_rate * (1 - self.refusing[:-1]) / self._departures[:-1])
        weights = np.append(0.0, np.cumsum(steps))
        if self._geometric:
            weights[-1] -= math.log((self.service_rate - self.final_rate) / self.service_rate)
        return weights

    @cached_property
    def waiting(self) -> Floats:
        """The mean number waiting in each state."""
        lengths = self._lengths.copy()
        if self._geometric:
            lengths[-1] += self.final_rate / (self.service_rate - self.final_rate)
        return lengths

    @cached_property
    def served(self) -> Floats:
        """The chance that an arrival joins and is served in the end."""
        return (1 - self.refusing) * self.service_rate / self._departures

    @cached_property
    def served_waits(self) -> Floats:
        """The mean wait of one who joins q others and is served: a sum of exponentials of rates μ + θ … μ + (q+1)θ."""
        return np.cumsum(1 / self._departures) if self.abandonment_rate else (self.waiting + 1) / self.service_rate

    def served_within(self, time: float) -> Floats:
        """The chance that this wait W is at most `time`. With abandonment, e^(−θW) has a beta distribution."""
        from scipy.special import betainc, gammainc

        serving, leaving = self.service_rate, self.abandonment_rate
        if leaving:
            return betainc(self._lengths + 1, serving / leaving + 1, -math.expm1(-leaving * time))
        within = gammainc(self._lengths + 1, serving * time)
        if self._geometric:
            # The wait is that for `_settled` services, plus an exponential of rate μ − λ for the geometric rest.
            joining, ahead = self.final_rate, self._settled
            late = math.exp((joining - serving) * time) * (serving / joining) ** ahead * gammainc(ahead, joining * time)
            within[-1] = max(within[-2] - late, 0.0)
        return within

    def abandoned_within(self, time: float) -> Floats:
        """The chance that an arrival joins and abandons within `time`: it is neither served by then nor still waiting.

        To be still waiting, it must outlast `time`, and so must V, the wait of one who would never abandon. V is a sum
        of exponentials of rates μ … μ + qθ, so e^(−θV) has a beta distribution.
        """
        from scipy.special import betainc

        serving, leaving = self.service_rate, self.abandonment_rate
        if not leaving:
            return np.zeros(len(self._lengths))
        reached = betainc(self._lengths + 1, serving / leaving, -math.expm1(-leaving * time)) if serving else 0.0
        gone = (1 - self.refusing) * (1 - math.exp(-leaving * time) * (1 - reached))
        return np.maximum(gone - self.served * self.served_within(time), 0)
