"""What staffing knows without an evaluator: the capacity that targets require, and programs built on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from flexdesign.evaluators.denominators import least_counted
from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.errors import InfeasibleError, MethodError
from flexdesign.model.head_counts import ROUNDING
from flexdesign.model.payroll import Payroll
from flexdesign.model.solver import Program
from flexdesign.model.stability import sure_shares
from flexdesign.model.targets import TARGETS
from flexdesign.search.problem.problem import Problem

_ALL_SUBSETS_UP_TO = 6
_MOST_LISTED = 100_000


@dataclass(frozen=True, eq=False)
class Capacity:
    """One matrix to be staffed, and the conditions that every head count which meets the targets must satisfy."""

    problem: Problem
    matrix: Bools

    @property
    def offered(self) -> Payroll:
        assert self.problem.payroll
        return self.problem.payroll

    @cached_property
    def links(self) -> Bools:
        return self.matrix & (self.problem.peak_demand > 0)[:, None] & (self.offered.most > 0)

    @cached_property
    def payroll(self) -> Payroll:
        """The payroll, with pools that can serve nobody held at their minimum."""
        return replace(self.offered, most=np.where(self.links.any(axis=0), self.offered.most, self.offered.least))

    @cached_property
    def musts(self) -> Floats:
        """Rows of rates, one rate per class, at which the pools must be able to serve all classes at once.

        Whoever is not lost is served, and so is whoever is answered in time. With exponential patience and no other
        loss, the share that abandons is the mean wait over the mean patience.
        """
        system, cases = self.problem.system, self.problem.cases
        wait, level, loss = self.problem.targets.limits
        level = level * least_counted(system)
        patience = np.array([law.mean if law and law.exponential else np.nan for law in system.patience])
        only_abandons = np.isinf(system.rooms) & np.isinf(system.capacity) & [not one for one in system.balking]
        share = np.fmax.reduce([level, 1 - loss, np.where(only_abandons, 1 - wait / patience, 0), np.zeros_like(wait)])
        demand = np.array([case.arrival_rates for case in cases])
        persistent = np.array([system.with_demand(rates).persistent_rates for rates in demand])
        if self.problem.worst_case:
            return np.maximum(persistent, share * demand)
        weights = np.array([case.weight for case in cases])
        return np.vstack([persistent, np.maximum(weights @ persistent, share * (weights @ demand))])

    @cached_property
    def conditions(self) -> tuple[Floats, Floats]:
        """A and b with A · counts ≥ b: the pools of each of some sets of classes can serve what that set must get."""
        links, classes = self.links, len(self.links)
        if classes <= _ALL_SUBSETS_UP_TO:
            sets = np.array(list(product((False, True), repeat=classes)))
        else:
            within = (links[None] <= links[:, None]).all(axis=2)
            sets = np.vstack([np.eye(classes, dtype=bool), within, np.ones((1, classes), dtype=bool)])
        rates = np.array([(self.problem.system.rates * links)[chosen].max(axis=0, initial=0.0) for chosen in sets])
        problem, needed = self.problem, self.musts @ sets.T
        rows, least = [rates], [needed.max(axis=0)]
        if (self.usable < 1).any():
            # Under expected demand, targets hold only for the last row of `musts`, which is the mean.
            rows.append(rates * self.usable)
            least.append(least[0] if problem.worst_case else needed[-1])
        if problem.targets.overall > 0 and problem.system.service_level_counts == "all":
            totals = np.array([case.arrival_rates.sum() for case in problem.cases])
            total = totals.max() if problem.worst_case else totals @ [case.weight for case in problem.cases]
            rows.append(rates[-1:] * self.usable)
            least.append([problem.targets.overall * total])
        return np.vstack(rows), np.concatenate(least) * (1 - 10 * ROUNDING)

    @cached_property
    def usable(self) -> Floats:
        """The share of each pool's time that may be spent serving."""
        return np.nan_to_num(self.problem.targets.occupancies, nan=1.0)

    @property
    def stranded(self) -> Bools:
        """The classes that need a server, and have no pool that may have one."""
        limits_wait = ~np.isnan(self.problem.targets.limits[0]) & (self.problem.peak_demand > 0)
        return (limits_wait | self.musts.any(axis=0)) & ~self.links.any(axis=1)

    def require_attainable(self) -> None:
        """Poisson arrivals now and then fill any number of servers, so a target of "never" cannot be bought."""
        system, (wait, level, loss) = self.problem.system, self.problem.targets.limits
        random = np.array([law.exponential for law in system.arrival_laws]) & (self.problem.peak_demand > 0)
        queues = (system.rooms > 0) & [chances[:1] != (1,) for chances in system.balking]
        all_in_time = (level == 1) & (least_counted(system) > 0)
        never = ((wait == 0) & queues & np.isinf(system.capacity), all_in_time, (loss == 0) & (sure_shares(system) < 1))
        for k, i in np.argwhere(np.array(never) & random):
            raise InfeasibleError(
                f"No head count gives {system.class_names[i]} {TARGETS[k]} = {int(k == 1)}: random arrivals now and "
                "then fill any number of servers. Allow a little."
            )
        if self.problem.targets.overall == 1 and random.any() and system.service_level_counts == "all":
            raise InfeasibleError(
                "No head count gives overall_service_level = 1: random arrivals now and then fill any number of "
                "servers. Allow a little."
            )

    def least_cost(self) -> float:
        """No counts that cost less meet the targets, under any policy: they could not serve those who must be."""
        payroll, (rates, needed), unit = self.payroll, self.conditions, self.payroll.rates.max() or 1.0
        by_sets = Program()
        by_sets.set_costs(by_sets.add_variables(len(payroll.rates), payroll.least, payroll.most), payroll.rates / unit)
        by_sets.add_rows(rates, least=needed)
        solved = by_sets.solve()
        found = [solved.bound * unit if solved.status == "optimal" else 0.0]
        for k in {int(self.musts.sum(axis=1).argmax()), len(self.musts) - 1}:
            usable = self.usable ** (self.problem.worst_case or k == len(self.musts) - 1)
            servers = self._carrying(self.musts[k] / self._fastest, payroll.rates / unit, usable)
            found.append(float(servers @ payroll.rates))
        least = max(found) * (1 - 1e-7)
        return float(least if (payroll.costs % 1).any() else np.ceil(least))

    @cached_property
    def _fastest(self) -> Floats:
        return np.where(self.links, self.problem.system.rates, 0).max(axis=1) + ~self.links.any(axis=1)

    def _carrying(self, loads: Floats, prices: Floats, usable: Floats) -> Floats:
        """The cheapest servers, not whole, that carry each class's load in its fastest servers, or the most of it."""
        payroll, (rows, columns) = self.payroll, np.nonzero(self.links)
        (classes, pools), flows = self.links.shape, np.arange(len(rows))
        # The variables are the servers on each link, the servers in each pool, and each class's shortfall.
        table = np.zeros((classes + pools, len(rows) + pools + classes))
        table[rows, flows] = -self.problem.system.rates[rows, columns] / self._fastest[rows]
        table[classes + columns, flows] = 1
        table[classes:, len(rows) : -classes], table[:classes, -classes:] = -np.diag(usable), -np.eye(classes)
        program = Program()
        program.add_variables(len(rows))
        servers = program.add_variables(pools, payroll.least, payroll.most)
        program.set_costs(servers, prices)
        program.set_costs(program.add_variables(classes), 1e7)
        program.add_rows(table, most=np.concatenate([-loads, np.zeros(pools)]))
        if (values := program.solve().values) is None:
            raise MethodError("The rates are too far apart to work out the servers needed. Check their units.")
        return values[servers]

    def cheaper_than(self, ceiling: float) -> Ints | None:
        """All counts below this cost that satisfy the conditions, the cheapest first. None if there are too many."""
        payroll, (rates, needed) = self.payroll, self.conditions
        least, most, ceiling = payroll.least, payroll.most, ceiling * (1 - ROUNDING)
        listed = least[None]
        if payroll.cost(least) >= ceiling:
            return listed[:0]
        for j in range(len(least)):
            affordable = ceiling / payroll.rates[j] if payroll.rates[j] else np.inf
            choices = int(min(most[j], affordable)) + 1 - least[j]
            if len(listed) * choices > _MOST_LISTED:
                return None
            listed = np.repeat(listed, max(choices, 0), axis=0)
            listed[:, j] += np.arange(len(listed)) % max(choices, 1)
            # What is still lacking must come from the later pools, at no better than their best price.
            later = rates[:, j + 1 :]
            lacking = np.maximum(needed - listed @ rates.T, 0)
            price = np.where(later > 0, payroll.rates[j + 1 :] / np.where(later > 0, later, 1), np.inf)
            price = np.nan_to_num(price.min(axis=1, initial=np.inf), posinf=0.0)
            reachable = (lacking <= later @ (most - least)[j + 1 :]).all(axis=1)
            # Their minimum counts are priced unrounded too: a head added by rounding may cover part of the lack.
            spent = payroll[: j + 1].cost(listed[:, : j + 1]) + payroll.rates[j + 1 :] @ least[j + 1 :]
            floor = np.maximum(payroll.cost(listed), spent + (lacking * price).max(axis=1))
            listed = listed[reachable & (floor < ceiling)]
        return listed[np.argsort(payroll.cost(listed), kind="stable")]
