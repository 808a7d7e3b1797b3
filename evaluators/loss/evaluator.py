"""Loss systems: nobody waits. The answers depend on the service times through their means alone."""

import math

import numpy as np

from flexdesign.evaluators.assumptions import (
    NEVER_HOLDS_BACK,
    first_broken,
    first_class,
    longest_idle_routing,
    one_rate_per_pool,
    poisson_arrivals,
)
from flexdesign.evaluators.denominators import over_those_counted
from flexdesign.evaluators.loss.exchangeable import exchangeable_cost, solve_exchangeable
from flexdesign.evaluators.loss.product import idle_states, product_cost, solve_products
from flexdesign.evaluators.memory import shortage
from flexdesign.evaluators.protocol import ALL_MEASURES, Cost, Settings, measure_or_nan, require_fit
from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.distributions import Law
from flexdesign.model.measures import Measures, stack
from flexdesign.model.system import Designs, System

REACH = Cost(seconds=600.0, memory=2.0**30)


class Loss:
    """Haji and Ross's model where all classes share their pools, and the product form for any matrix."""

    name = "loss"
    exact = True

    def misfit(self, system: System) -> str | None:
        return first_broken(
            system,
            _nobody_waits,
            *NEVER_HOLDS_BACK,
            poisson_arrivals,
            one_rate_per_pool,
            _one_law_per_pool,
            _capacity_for_all,
            _lone_server_is_eligible,
            _idle_time_routing,
            _within_reach,
        )

    def cost(self, system: System) -> Cost:
        return min(_product_cost(system), _exchangeable_cost(system), key=lambda cost: cost.seconds)

    def gives(self, system: System) -> frozenset[str]:
        return ALL_MEASURES

    def measure(self, system: System, settings: Settings) -> Measures:
        require_fit(self, system)
        if _product_cost(system).seconds <= _exchangeable_cost(system).seconds:
            return _by_product_form(system, system.matrix[None])[0]
        classes, pools = served_classes(system), system.links.any(axis=0)
        eligible = eligible_chances(system, system.counts[pools].sum())[classes]
        taken = system.arrival_rates[classes, None] * eligible
        flows, lost = np.zeros(system.shape), np.ones(system.shape[0])
        log_idle, flows[np.ix_(classes, pools)] = solve_exchangeable(
            system.pool_rates[pools], system.counts[pools], taken
        )
        lost[classes] = (1 - eligible) @ np.exp(log_idle)
        return loss_measures(system, flows, lost)

    def batch_cost(self, system: System) -> Cost | None:
        """None where only the symmetry of the whole matrix lets the method apply, or brings it within reach."""
        cost = _product_cost(system)
        return None if too_large(cost) else cost

    def measure_many(self, system: System, designs: Designs, settings: Settings) -> Measures:
        if not too_large(_product_cost(system)):
            return _by_product_form(system, designs.matrices)
        return stack([measure_or_nan(self, one, settings) for one in system.each(designs)])


EVALUATOR = Loss()


def too_large(cost: Cost) -> bool:
    return cost.seconds > REACH.seconds or cost.memory > REACH.memory or bool(shortage(cost.memory))


def size_misfit(cost: Cost, size: str) -> str:
    """The reason to give for work that is `too_large`."""
    needs = shortage(cost.memory) if cost.seconds <= REACH.seconds and cost.memory <= REACH.memory else None
    return f"it is too large: {size}" + (f", so it {needs}" if needs else "")


def loss_measures(system: System, flows: Floats, lost: Floats, method: str = "loss", exact: bool = True) -> Measures:
    served = flows.sum(axis=-1)
    lost = np.where(served > 0, np.minimum(lost, 1.0), 1.0)
    no_wait = np.where(served > 0, 0.0, np.nan)
    measures = Measures.of(
        method,
        exact,
        system.arrival_rates,
        flows,
        loss_probability=lost,
        abandon_probability=0.0,
        delay_probability=0.0,
        mean_queue=0.0,
        mean_wait=no_wait,
        served_wait=no_wait,
        service_level=np.where(np.isnan(system.answer_within), np.nan, 1 - lost),
    )
    return over_those_counted(system, measures)


def eligible_chances(system: System, most: int) -> Floats:
    """β: for each class and k = 0 … most, the chance that one of k servers with the skill is eligible."""
    table, idle = np.ones((system.shape[0], most + 1)), np.arange(1, most + 1)
    table[:, 0] = 0
    for row, chances in zip(table, system.eligibility, strict=True):
        if isinstance(chances, tuple):
            row[1:] = np.take(chances, idle - 1, mode="clip")
        elif chances is not None and chances < 1:
            row[1:] = -np.expm1(idle * np.log1p(-chances))
    return table


def served_classes(system: System) -> Bools:
    """The classes that some server is ever eligible for."""
    return system.links.any(axis=1) & _ever_eligible(system)


def exchangeable_misfit(system: System) -> str | None:
    """How the system fails to treat all its servers alike."""
    classes, pools = served_classes(system), system.links.any(axis=0)
    if name := first_class(system, classes & (system.links != pools).any(axis=1)):
        return f"it needs every class to use the same pools, and {name} does not"
    ranks = system.route_ranks[:, pools]
    if system.route == "priority" and (name := first_class(system, classes & (ranks != ranks[:, :1]).any(axis=1))):
        return f"it needs a route that prefers no pool, and {name} has ranks"
    return None if classes.any() else "it needs a class that is served"


def _ever_eligible(system: System) -> Bools:
    return np.array([chances is None or np.any(chances) for chances in system.eligibility])


def _working_counts(system: System) -> Ints:
    return system.counts[system.links.any(axis=0)]


def _product_cost(system: System) -> Cost:
    if longest_idle_routing(system) and _route_matters(system):
        return Cost(np.inf)
    return product_cost(_working_counts(system), system.shape[0])


def _route_matters(system: System) -> bool:
    return system.route_matters and bool(np.any(system.links[_ever_eligible(system)].sum(axis=1) > 1))


def _exchangeable_cost(system: System) -> Cost:
    return Cost(np.inf) if exchangeable_misfit(system) else exchangeable_cost(_working_counts(system), system.shape[0])


def _by_product_form(system: System, matrices: Bools) -> Measures:
    counts = _working_counts(system)
    eligible = eligible_chances(system, counts.sum() if any(system.eligibility) else 1)
    demand = system.arrival_rates * _ever_eligible(system)
    states = int(idle_states(counts))
    flows, lost = solve_products(matrices & system.links, demand, system.pool_rates, system.counts, eligible, states)
    return loss_measures(system, flows, lost)


def _nobody_waits(system: System) -> str | None:
    name = first_class(system, system.usable_rooms > 0)
    return name and f"it needs waiting_room = 0, and {name} can wait"


def _one_law_per_pool(system: System) -> str | None:
    for j, name in enumerate(system.pool_names):
        laws = [system.service_laws[i][j] for i in np.flatnonzero(system.links[:, j])]
        if not all(_alike(laws[0], law) for law in laws):
            return f"it needs one distribution of service times per pool, and that of {name} depends on the class"
    return None


def _alike(one: Law, other: Law) -> bool:
    """To rounding, since a shape may have been worked out from a mean and a standard deviation."""
    return (one.family, one.shape) == (other.family, other.shape) and math.isclose(one.scv, other.scv, rel_tol=1e-12)


def _capacity_for_all(system: System) -> str | None:
    if system.capacity < (servers := _working_counts(system).sum()):
        return f"it needs a place for each of the {servers:,} servers, and capacity is {system.capacity:g}"
    return None


def _lone_server_is_eligible(system: System) -> str | None:
    name = first_class(system, [isinstance(beta, tuple) and beta[0] == 0 < beta[-1] for beta in system.eligibility])
    return name and f"it needs an eligibility whose first chance is above 0, and that of {name} is not"


def _idle_time_routing(system: System) -> str | None:
    if not longest_idle_routing(system) or not _route_matters(system) or not exchangeable_misfit(system):
        return None
    return 'it needs route = "longest-idle", or else classes that all use the same pools and prefer none of them'


def _within_reach(system: System) -> str | None:
    if not too_large(cost := EVALUATOR.cost(system)):
        return None
    counts = _working_counts(system)
    if exchangeable_misfit(system):
        return size_misfit(cost, f"the pools have {idle_states(counts):.3g} combinations of idle servers")
    return size_misfit(cost, f"there are {counts.sum():,} servers in {len(counts):,} pools")
