"""Measures that follow one waiting customer: the wait of those who are served, and the service level.

The customer at place k of a queue of q moves up at rate p + (k − 1)θ, where p is the rate at which servers pick that
queue and θ the rate of abandonment. The customer leaves at rate θ, and those behind at rate (q − k)θ.
"""

import math
from dataclasses import dataclass

import numpy as np

from flexdesign.evaluators.ctmc import stiff
from flexdesign.evaluators.ctmc.arrays import OUTFLOW, SOLUTION, VECTORS, Chain, Indices, Workspace
from flexdesign.evaluators.ctmc.kernels import stationary
from flexdesign.evaluators.ctmc.kernels.uniformisation import follow
from flexdesign.evaluators.ctmc.size import NEGLIGIBLE, Size, abandon_rates
from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.system import System


def served_wait_seconds(system: System, rooms: Floats, size: Size) -> float:
    """One solve for each place, on a chain that shrinks with the place."""
    places = rooms[system.abandons].sum()
    return places * (2e-4 + size.seconds / 3) if places else 0.0


def service_level_seconds(system: System, rooms: Floats, size: Size) -> float:
    fastest = system.arrival_rates.sum() + system.pool_rates @ system.counts + rooms @ abandon_rates(system)
    asked = [(room, time) for room, time in zip(rooms, system.answer_within, strict=True) if room and time >= 0]
    return sum(3e-4 + 4e-10 * size.edges * (room + 10) * _steps(fastest * time) for room, time in asked)


def _steps(mean: float) -> int:
    """A count that a Poisson variable with this mean passes with a chance below 1e-12."""
    return math.ceil(mean + 7.5 * math.sqrt(mean) + 12)


@dataclass(frozen=True, eq=False)
class Queue:
    """One class's queue in a solved chain. The edges are those whose upper state has someone in this queue."""

    abandon_rate: float
    elimination_work: float
    lengths: Ints  # by state, as are the next two
    chances: Floats
    outflow: Floats
    above: Ints
    below: Indices
    up: Floats
    down: Floats

    @classmethod
    def of(cls, work: Workspace, digit: np.void) -> "Queue":
        size = work.size
        lengths = (
            work.states.keys[:size] // (2 * work.layout.sizes["patterns"][0] * digit["stride"]) % (digit["limit"] + 1)
        )
        edges = work.chain.edges(size)
        waits = lengths[edges[0]] > 0
        chances, outflow = np.maximum(work.chain.vectors[SOLUTION, :size], 0), work.chain.vectors[OUTFLOW, :size]
        return cls(
            float(digit["rate"]), work.elimination_work, lengths, chances, outflow, *(array[waits] for array in edges)
        )

    def number_served(self) -> float:
        """The mean number waiting who will be served: by Little's law, their flow times their mean wait.

        Let z_k(s) be the chance of state s times the mean wait so far of the customer at place k. It flows as that
        customer does, and grows at rate π(s). So the places are solved one by one, from the back of the queue.
        """
        theta = self.abandon_rate
        own = self.lengths[self.above] > self.lengths[self.below]
        picked = np.zeros(len(self.lengths))
        picked[self.above[own]] = np.maximum(self.down[own] - theta * self.lengths[self.above[own]], 0)
        waited = np.zeros(len(self.lengths))
        for place in range(self.lengths.max(), 0, -1):
            sources = self.chances * (self.lengths >= place)
            if sources.sum() > NEGLIGIBLE * 1e-3:
                sources[self.below[own]] += (waited * (picked + place * theta))[self.above[own]]
                down = np.where(own, theta * (self.lengths[self.above] - place), self.down)
                waited = self._occupancy(place, sources, picked + place * theta, down)
        return float(waited @ picked)

    def _occupancy(self, place: int, sources: Floats, exits: Floats, down: Floats) -> Floats:
        """The mass in each state with a customer at `place`, if it enters from `sources` and leaves at `exits`.

        One more state, which feeds the sources and takes the exits, turns this into a stationary distribution. It
        holds at least half of the mass, since every exit rate is at least θ.
        """
        inside = self.lengths >= place
        number, size = np.cumsum(inside), int(inside.sum()) + 1
        scale = self.abandon_rate / sources.sum()
        kept = inside[self.below]
        above = np.r_[number[inside], number[self.above[kept]]]
        order = np.argsort(above, kind="stable")
        chain = Chain(
            np.r_[0, np.cumsum(np.bincount(above))].astype(np.uint32),
            np.r_[np.zeros(size - 1), number[self.below[kept]]].astype(np.uint32)[order],
            np.arange(len(order), dtype=np.uint32),
            np.r_[scale * sources[inside], self.up[kept]][order],
            np.r_[exits[inside], down[kept]][order],
            np.empty((VECTORS, size)),
        )
        target = stationary.TOLERANCE * self.abandon_rate / 10
        if not stationary.solve(chain, size, target):
            stiff.finish(chain, size, self.elimination_work, target)
        mass = np.zeros(len(inside))
        mass[inside] = np.maximum(chain.vectors[SOLUTION, 1:], 0) / (scale * chain.vectors[SOLUTION, 0])
        return mass

    def flows_within(self, time: float) -> tuple[float, float]:
        """The flows of those who join and, within `time`, start service or abandon: uniformisation (Jensen, 1953)."""
        from scipy.special import pdtrc

        rate = float(self.outflow[self.lengths > 0].max(initial=0))
        if not rate * time:
            return 0.0, 0.0
        starts = np.r_[0, np.cumsum(self.lengths)]
        own = self.lengths[self.above] > self.lengths[self.below]
        mass = np.zeros(starts[-1])
        mass[starts[self.above[own] + 1] - 1] = self.chances[self.below[own]] * self.up[own]
        served, waiting = np.zeros((2, _steps(rate * time)))
        edges = self.above, self.below, self.up / rate, self.down / rate
        leave = self.abandon_rate / rate
        follow(starts, 1 - self.outflow / rate, *edges, leave, mass, np.empty_like(mass), served, waiting)
        reached = pdtrc(np.arange(len(served)), rate * time)
        return float(served @ reached), float(leave * waiting @ reached)
