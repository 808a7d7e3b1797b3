"""Optimal control: the most that any policy can earn, if it may also idle servers and refuse arrivals.

Nobody is pre-empted. A controller can copy any rule on any part of the matrix, so the optimum bounds them all
(Gurumurthi and Benjaafar, 2004). That includes delays, reserves and weights: with exponential times, how long someone
has waited tells a controller nothing. It is found by relative value iteration on a Markov decision process.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from flexdesign.evaluators import assumptions
from flexdesign.evaluators.control.kernels import bellman_residual
from flexdesign.evaluators.control.states import StateSpace
from flexdesign.evaluators.memory import shortage
from flexdesign.model.arrays import Floats
from flexdesign.model.errors import MethodError
from flexdesign.model.system import System

TOLERANCE = 1e-7
_MEMORY = 2.0**30
_OVERFLOW = 1e-6  # the most chance that an arrival finds an impatient queue at its cut
_CYCLE = 12  # passes between extrapolations
# Work stops at this multiple of its estimate, but not before the estimate of this many seconds.
_OVERRUN, _LEAST_SECONDS = 4, 1.0


@dataclass(frozen=True)
class ControlBounds:
    """Reward per unit of time: some policy earns at least `lower`, and none earns more than `upper`."""

    lower: float
    upper: float


def control_misfit(system: System, seconds: float) -> str | None:
    """The assumption that fails, or the size if the estimate of the work passes `seconds`. None if neither."""
    system = _with_cut_queues(system.without_reserves())
    reason = assumptions.first_broken(
        system,
        _bounded_queues,
        assumptions.poisson_arrivals,
        assumptions.exponential_service,
        assumptions.exponential_patience,
        assumptions.no_eligibility,
    )
    if reason:
        return reason
    space = StateSpace(system, system.links)
    if _usual_passes(space) * _pass_seconds(space) > seconds or _memory(space) > _MEMORY:
        return f"it is too large: the decision process has {space.sizes[0]:.3g} states"
    if needs := shortage(_memory(space)):
        return f"its decision process of {space.sizes[0]:.3g} states {needs}"
    return None


def optimal_control(system: System, weights: Floats) -> ControlBounds:
    """Bounds on the best rate of reward, where pool j earns weights[i, j] each time that it starts on class i.

    They meet to within TOLERANCE, unless a cap on the work comes first, as it can when rates lie far apart. Either
    way both hold. Raises a MethodError if the system does not fit.

    Where a queue is cut, `upper` also pays its best weight for each arrival that may find it at the cut. Turning those
    away is all that keeps a controller of the cut system from copying any policy, idle where that would serve them.
    """
    if reason := control_misfit(system, np.inf):
        raise MethodError(f"Optimal control does not fit: {reason}.")
    system = system.without_reserves()
    # A class that can earn nothing is best refused. Another's losing link can be worth using, to free a place.
    links = system.links & (system.links & (weights > 0)).any(axis=1, keepdims=True)
    if not links.any():
        return ControlBounds(0.0, 0.0)
    space = StateSpace(_with_cut_queues(system), links)
    passes = max(_OVERRUN * _usual_passes(space), _LEAST_SECONDS / _pass_seconds(space))
    lower, upper = 0.0, np.inf
    for least, largest in islice(_Iteration(space, weights).bounds(), int(passes)):
        lower, upper = max(lower, least), min(upper, largest)
        if upper - lower <= TOLERANCE * upper:
            break
    overflow = _OVERFLOW * system.arrival_rates * (space.system.rooms < system.rooms)
    return ControlBounds(float(lower), float(upper + overflow @ np.where(links, weights, 0).max(axis=1)))


def _with_cut_queues(system: System) -> System:
    """Rooms for the unlimited queues of impatient classes. Under any policy such a queue is no longer than if nobody
    were served, and then its length is Poisson. Balking is left alone, since a shorter queue would change it."""
    rooms = system.rooms.copy()
    for i, law in enumerate(system.patience):
        if law and np.isinf(rooms[i]) and np.isinf(system.capacity) and not system.balking[i]:
            from scipy.special import pdtrik

            mean = system.arrival_rates[i] * law.mean
            rooms[i] = np.ceil(pdtrik(1 - _OVERFLOW, mean)) + 1 if mean else 0
    return replace(system, rooms=np.where(np.isnan(rooms), np.inf, rooms))


class _Iteration:
    """Relative value iteration, sped up by reduced-rank extrapolation (Eddy, 1979; Mešina, 1977)."""

    def __init__(self, space: StateSpace, weights: Floats) -> None:
        self.moves, self.slots = space.moves(), space.link_slots
        self.demand = space.system.arrival_rates * space.links.any(axis=1)
        self.weights = np.array(np.where(space.links, weights, 0), dtype=float, order="C")
        self.decide = np.empty(self.moves.offsets[-1])
        self.fastest = self.demand.sum() + self.moves.finishing.sum(1).max() + self.moves.abandoning.sum(0).max()
        self.rounding = np.finfo(float).eps * (space.most_customers + 3 * len(self.demand) + len(space.slots))

    def bounds(self) -> Iterator[tuple[float, float]]:
        """The bounds from each pass, without end."""
        values, steps = np.zeros(len(self.decide)), np.empty((_CYCLE, len(self.decide)))
        plain, span = None, np.inf
        while True:
            least, largest = self._step(values, steps[0])
            yield least, largest
            # A plain step never widens the span. Holding each cycle to the same keeps the iteration convergent.
            if plain is not None and not largest - least <= span:
                values, plain = plain, None
                continue
            plain, span = values + steps[0], largest - least
            for step in steps[1:]:
                yield self._step(plain, step)
                plain += step
            values += _extrapolation(steps)

    def _step(self, values: Floats, step: Floats) -> tuple[float, float]:
        """Write the change that one pass makes to the values, and give its bounds, widened for rounding."""
        bellman_residual(self.moves, self.demand, self.slots, self.weights, values, self.decide, step)
        least, largest = step.min(), step.max()
        step -= step.mean()
        step /= self.fastest
        size = max(self.decide.max(), -values.min()) + np.abs(self.weights).max()
        margin = 2 * self.rounding * self.fastest * size
        return least - margin, largest + margin


def _extrapolation(steps: Floats) -> Floats:
    """The way from a cycle's first values to the mix of its values whose steps, mixed alike, are shortest."""
    products = steps @ steps.T
    products /= products.max() or 1.0
    mix = np.linalg.solve(products + 1e-14 * np.eye(len(steps)), np.ones(len(steps)))
    return np.cumsum(mix[::-1])[::-1] / mix.sum() @ steps


def _bounded_queues(system: System) -> str | None:
    unbounded = np.isinf(system.rooms) & np.isinf(system.capacity) & system.links.any(axis=1)
    name = assumptions.first_class(system, unbounded)
    return name and f"it needs a room, a capacity or a patience without balking, and the queue of {name} is unlimited"


def _usual_passes(space: StateSpace) -> float:
    return 20 + 5 * space.most_customers


def _pass_seconds(space: StateSpace) -> float:
    states, _, busy_vectors = space.sizes
    moves = int(space.links.sum()) + 4 * len(space.links) + len(space.slots)
    return 2e-5 + states * (5e-9 + 4e-10 * moves) + busy_vectors * 1.2e-8 * moves


def _memory(space: StateSpace) -> float:
    states, queue_vectors, busy_vectors = space.sizes
    return 8 * (states * (_CYCLE + 5) + queue_vectors * 9 * len(space.links) + busy_vectors * 5 * len(space.slots))
