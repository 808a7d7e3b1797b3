"""In each demand case, demand is allotted to capacity by the flow that earns most, and the rest is lost."""

from dataclasses import dataclass, replace

import numpy as np

from flexdesign.evaluators import assumptions
from flexdesign.evaluators.allocation.simplex import allot, allot_many
from flexdesign.evaluators.protocol import Cost, Settings
from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.demand import fresh_draws
from flexdesign.model.errors import MethodError
from flexdesign.model.measures import Measures
from flexdesign.model.notes import Note
from flexdesign.model.system import Designs, System

_MOST_CELLS = 20_000_000  # of the tableau
# Among flows that earn the same, this share of the largest payoff favours the classes and pools listed first.
_TIE = 1e-9
_GROUPS, _MOST_IN_GROUP, _FEWEST_IN_GROUP, _SECONDS = 40, 256, 8, 2.0
_SEARCH_GROUPS, _SEARCH_SECONDS = 8, 0.05
_TIES = Note(
    "allocation-ties",
    "Where several allocations earn the same, the products and plants listed first are filled first. That decides "
    "which product goes short, and leaves the earnings as they are. A payoff on a link states another preference.",
)
_NO_QUEUE = Note(
    "no-queue", "Under allocation nobody waits: demand beyond capacity is lost, whatever its waiting room or patience."
)


@dataclass(frozen=True, eq=False)
class Program:
    """A system's linear program, scaled for the kernel."""

    weights: Floats
    usage: Floats
    capacities: Floats

    @classmethod
    def of(cls, system: System, payoffs: Floats | None = None) -> "Program":
        (n, m), fastest = system.shape, system.rates.max(axis=0)
        payoffs = system.payoffs if payoffs is None else payoffs
        order = np.arange(n, 0, -1)[:, None] / n + np.arange(m, 0, -1) / m
        weights = payoffs / (np.abs(payoffs).max() or 1.0) + _TIE * order
        return cls(np.ascontiguousarray(weights), np.ascontiguousarray(fastest / system.rates), system.counts * fastest)

    def flows(self, matrices: Bools, demands: Floats, shares: Floats) -> Floats:
        """Each design's flows, summed over the demands by `shares`."""
        arrays = np.array(matrices, order="C"), self.weights, self.usage, self.capacities, np.array(demands), shares
        return _solved(allot_many(*arrays))

    def earnings(self, matrix: Bools, demands: Floats, values: Floats) -> Floats:
        """Σ values · flows under each demand."""
        return _solved(
            allot(matrix, self.weights, self.usage, self.capacities, demands, np.zeros(len(demands)), values)[1]
        )


def _solved(found: Floats) -> Floats:
    if np.isnan(found).any():
        raise MethodError("The allocation could not be solved, because the rates are too many powers of ten apart.")
    return found


def seconds_each(shape: tuple[int, int], links: int | None = None) -> float:
    """The estimated time of one demand among many, for so many links or else for a sparse design."""
    rows = sum(shape)
    return 3e-7 + 3e-9 * rows * (rows if links is None else links)


def confirming_draws(system: System, seed: int) -> Floats:
    """Groups × draws × classes. Their number goes by the shape alone, so that all designs meet the same demands."""
    affordable = np.clip(_SECONDS / _GROUPS / seconds_each(system.shape), _FEWEST_IN_GROUP, _MOST_IN_GROUP)
    size = max(int(affordable), -(-system.source.uncertainty.draws // _GROUPS))
    return fresh_draws(system.source, _GROUPS, size, seed)


def searching_draws(system: System) -> Floats:
    """Draws × classes for a search to judge designs on. They are none of those that confirm its answer."""
    size = int(np.clip(_SEARCH_SECONDS / _SEARCH_GROUPS / seconds_each(system.shape), _FEWEST_IN_GROUP, 512))
    size = max(size, -(-system.source.uncertainty.draws // _SEARCH_GROUPS))
    return fresh_draws(system.source, _SEARCH_GROUPS, size, 0, stream=1).reshape(-1, system.shape[0])


class Allocation:
    name = "allocation"
    exact = True

    def misfit(self, system: System) -> str | None:
        if (links := int(system.matrix.sum())) * sum(system.shape) > _MOST_CELLS:
            return f"it can take {_MOST_CELLS // sum(system.shape):,} links at this size, and there are {links:,}"
        return assumptions.first_broken(system, assumptions.no_eligibility, *assumptions.NEVER_HOLDS_BACK)

    def cost(self, system: System) -> Cost:
        links = int(system.matrix.sum())
        return Cost(1e-4 + 4 * seconds_each(system.shape, links), 8.0 * links * sum(system.shape))

    def batch_cost(self, system: System) -> Cost:
        return Cost(4 * seconds_each(system.shape))

    def gives(self, system: System) -> frozenset[str]:
        return frozenset({"loss_probability", "abandon_probability"})

    def measure(self, system: System, settings: Settings) -> Measures:
        return self.measure_over(system, system.matrix[None], system.arrival_rates[None], np.ones(1))[0]

    def measure_many(self, system: System, designs: Designs, settings: Settings) -> Measures:
        return self.measure_over(system, designs.matrices, system.arrival_rates[None], np.ones(1))

    def measure_over(self, system: System, matrices: Bools, demands: Floats, shares: Floats) -> Measures:
        """Each design's expected measures over these demands."""
        return self._measures(system, shares @ demands, Program.of(system).flows(matrices, demands, shares))

    def measure_drawn(self, system: System, seed: int) -> Measures:
        """The expected measures under the classes' spreads, with each group of draws as a replication."""
        return self._over_groups(system, confirming_draws(system, seed))

    def measure_for_search(self, system: System, today: System) -> Measures:
        """The same on the draws of a search that starts from `today`, scaled if its demand has grown."""
        draws = searching_draws(today) * ratio(today.arrival_rates, today.mean_demand, 1.0)
        return self._over_groups(system, draws.reshape(_SEARCH_GROUPS, -1, system.shape[0]))

    def _over_groups(self, system: System, draws: Floats) -> Measures:
        program = Program.of(system)
        shares = np.full(draws.shape[1], 1 / draws.shape[1])
        flows = np.concatenate([program.flows(system.matrix[None], group, shares) for group in draws])
        whole = self._measures(system, draws.mean(axis=(0, 1)), flows.mean(axis=0))
        return replace(whole, exact=False, replications=self._measures(system, draws.mean(axis=1), flows))

    def _measures(self, system: System, demand: Floats, flows: Floats) -> Measures:
        demand = np.broadcast_to(demand, flows.shape[:-1])
        lost = 1 - ratio(flows.sum(axis=-1), demand, 1.0)
        waits = any(row.waiting_room or row.patience for row in system.source.classes)
        notes = [_TIES] * bool(system.route_matters or system.matrix.sum(axis=0).max() > 1) + [_NO_QUEUE] * waits
        lost = np.where(lost < 1e-12, 0.0, lost)
        return Measures.of(self.name, True, demand, flows, notes, loss_probability=lost, abandon_probability=0.0)


EVALUATOR = Allocation()
