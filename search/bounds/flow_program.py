"""The linear program behind the relaxation. It is stated once, and its variants are solved from a warm start."""

import time
from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.solver import Program, Solved
from flexdesign.search.bounds.cuts import Cut, queueing_cuts
from flexdesign.search.bounds.offered_load import OfferedLoad
from flexdesign.search.bounds.screen import Screen
from flexdesign.search.problem.problem import Problem

# Past this many pairs of a class and a pool, stating and solving the program takes longer than a search.
MOST_PAIRS = 20_000
# The solver's tolerances are 10⁻⁷ on a program scaled to 1, so its bounds are raised by this much for each class.
_SOLVER_MARGIN = 2e-6
# The solver refuses a row with a huge coefficient. Cutting one down to this only loosens its row, so bounds still hold.
_MOST_USE = 1e6
# Demand cases are merged or left out until the program has about this many flows.
_MOST_FLOWS = 1200
# With so few nodes, these parts of HiGHS double the time and rarely change the design. Old versions ignore them.
_LEAN = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}

Link = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Solution:
    bound: float  # −inf if the program is infeasible, inf if the solver proved nothing
    matrix: Bools | None


@dataclass(frozen=True, eq=False)
class _Block:
    """The limits on the flows of one demand case, or on the mean flows of several."""

    weight: float
    demand: Floats
    least: Floats
    most: Floats
    link_most: Floats
    pool_most: Floats
    total_most: Floats
    scores: Floats
    cut_most: Floats


def _blocks(problem: Problem, screen: Screen, offered: OfferedLoad, cuts: list[Cut]) -> list[_Block]:
    """Both ways to shorten the list relax the problem: the mean of feasible flows is feasible for the mean demand,
    and the worst of some cases is no worse than the worst of all."""
    queues, limits, (n, m) = screen.queues, screen.limits, problem.system.shape
    into = queues.served(np.ones((1, n), dtype=bool), np.ones((1, m), dtype=bool))[:, 0, 0]
    by_pool = np.diagonal(queues.served(queues.live.T, np.eye(m, dtype=bool)), axis1=1, axis2=2)
    link_most = np.minimum(limits.link_most, offered.link_most()) if queues.may_lose else limits.link_most
    cut_most = np.reshape([cut.most for cut in cuts], (len(cuts), len(queues.demand))).T
    arrays = (queues.demand, limits.least, limits.most, link_most, by_pool, into, limits.weights, cut_most)
    order = np.argsort(-queues.demand.sum(axis=1), kind="stable")
    count = int(np.clip(_MOST_FLOWS // max(queues.live.sum(), 1), 1, len(order)))
    groups = np.array_split(order, count)
    if problem.worst_case:
        groups = list(order[np.linspace(0, len(order) - 1, count).astype(int), None])
    return [
        _Block(queues.weights[group].sum(), *(np.average(a[group], 0, queues.weights[group]) for a in arrays))
        for group in groups
    ]


class FlowProgram:
    """Variables are each link's switch and the share of its class that it carries, so that all lie in [0, 1]."""

    def __init__(self, problem: Problem, screen: Screen, seed: int, nodes: int, deadline: float) -> None:
        self.problem, self._screen, self._deadline = problem, screen, deadline
        offered = OfferedLoad(problem.system, screen.queues.demand, screen.queues.live)
        self._cuts = queueing_cuts(screen.queues, offered)
        self._blocks = _blocks(problem, screen, offered, self._cuts)
        self._program = Program(random_seed=seed % 2**31, mip_max_nodes=nodes, **_LEAN)
        self._solved = Solved("failed")  # the latest
        self._load = int(self._program.add_variables(1, upper=1)[0])
        self._switches = self._variables(problem.allowed)
        self._columns = list(self._switches.values())
        self._shares: list[dict[Link, int]] = []
        self._rows: list[tuple[Floats, int]] = []  # the use of a row by a unit of each flow, and the row
        self._carries: list[tuple[int, Link, float]] = []
        self._state_links()
        for block in self._blocks:
            self._state_flows(block)
        self._state_shared_targets()
        self._costs = self._state_objective()
        self._program.set_costs(list(self._costs), list(self._costs.values()))

    def _variables(self, links: Bools) -> dict[Link, int]:
        """A new variable from 0 to 1 for each of these links."""
        numbers = self._program.add_variables(int(links.sum()), upper=1).tolist()
        return {(i, j): number for (i, j), number in zip(np.argwhere(links).tolist(), numbers, strict=True)}

    def _state_links(self) -> None:
        problem, queues, switches, add_row = self.problem, self._screen.queues, self._switches, self._program.add_row
        add_row([(switch, 1) for switch in switches.values()], most=problem.max_links)
        for j, column in enumerate(problem.allowed.T):
            add_row([(switches[i, j], 1) for i in np.flatnonzero(column).tolist()], most=problem.max_skills)
        for i, fewest in enumerate(queues.fewest_links()):
            add_row([(switches[i, j], 1) for j in np.flatnonzero(queues.live[i]).tolist()], least=fewest)
        if np.isfinite(problem.budget):
            unit = problem.budget or problem.objective.link_costs[problem.objective.link_costs > 0].min(initial=1)
            costs = np.minimum(problem.objective.link_costs / unit, 2)
            add_row([(switch, costs[link]) for link, switch in switches.items()], most=problem.budget / unit)

    def _state_flows(self, block: _Block) -> None:
        system, add_row = self.problem.system, self._program.add_row
        carrying = self._screen.queues.live & (block.demand > 0)[:, None]
        shares = self._variables(carrying)
        self._shares.append(shares)

        def limit(use: Floats, *more: tuple[int, float], least: float = -np.inf, most: float = np.inf) -> None:
            use = np.minimum(use, ratio(_MOST_USE, block.demand[:, None], 0.0))
            terms = [(shares[i, j], use[i, j] * block.demand[i]) for i, j in np.argwhere(carrying & (use > 0)).tolist()]
            self._rows.append((use, add_row([*terms, *more], least, most)))

        for (i, j), share in shares.items():
            most = block.link_most[i, j] / block.demand[i]
            self._carries.append((add_row([(share, 1), (self._switches[i, j], -most)], most=0), (i, j), most))
        for i in np.flatnonzero(block.demand).tolist():
            use = np.broadcast_to((np.arange(len(carrying)) == i)[:, None] / block.demand[i], carrying.shape)
            limit(use, most=block.most[i] / block.demand[i])
            limit(use, least=block.least[i] / block.demand[i])
        for j in np.flatnonzero(carrying.any(axis=0)).tolist():
            column = np.broadcast_to(np.arange(carrying.shape[1]) == j, carrying.shape)
            limit(column / system.rates / system.counts[j], (self._load, -1), most=0)
            limit(column / block.pool_most[j], most=1)
        limit(ratio(carrying, block.total_most, 0.0), most=1)
        for cut, amount in zip(self._cuts, block.cut_most, strict=True):
            limit(cut.use, most=amount)

    def _state_shared_targets(self) -> None:
        """Under expected demand, the share of a class that is served counts over all the cases together."""
        needed, mean = self._screen.queues.needed_shares, self.problem.mean_demand
        for i in np.flatnonzero(needed * mean * (not self.problem.worst_case)):
            terms = [
                (share, block.weight * block.demand[i] / mean[i])
                for block, shares in zip(self._blocks, self._shares, strict=True)
                for (own, _), share in shares.items()
                if own == i
            ]
            self._program.add_row(terms, least=needed[i])

    def _state_objective(self) -> dict[int, float]:
        """Each variable's cost, for minus the score. The mean wait is not linear, so the load stands in for it."""
        problem, link_weights = self.problem, self.problem.objective.link_weights
        gains = [block.scores * block.demand[:, None] * self._screen.queues.live for block in self._blocks]
        self._unit = max(np.abs(gains).max(), (link_weights * problem.allowed).max()) or 1.0
        earned = [
            [(share, gain[link] / self._unit) for link, share in shares.items()]
            for gain, shares in zip(gains, self._shares, strict=True)
        ]
        terms = [(switch, link_weights[link] / self._unit) for link, switch in self._switches.items()]
        if problem.worst_case:
            worst = int(self._program.add_variables(1, lower=-np.inf)[0])
            for own in earned:
                self._program.add_row([*own, (worst, -1)], least=0)
            terms.append((worst, -1))
        else:
            terms += [(x, -b.weight * gain) for b, own in zip(self._blocks, earned, strict=True) for x, gain in own]
        return dict([*terms, (self._load, float(problem.objective.name == "wait"))])

    def solve(self, whole: Bools | None = None, rough: bool = False) -> Solution:
        """The LP, or the MILP over the links in `whole`. A `rough` MILP stops within 2% of its bound."""
        problem, program = self.problem, self._program
        upper = problem.allowed if whole is None else whole | problem.required
        program.set_bounds(self._columns, problem.required[problem.allowed], upper[problem.allowed])
        program.set_whole(self._columns, whole is not None)
        program.set_options(mip_rel_gap=0.02 if rough else 1e-4)
        self._solved = solved = program.solve(self._deadline - time.monotonic())
        if solved.status == "infeasible":
            return Solution(-np.inf, None)
        bound = (_SOLVER_MARGIN * len(problem.allowed) - solved.bound) * self._unit
        matrix = None if solved.values is None else self._matrix(solved.values)
        return Solution(np.inf if problem.objective.name == "wait" else bound, matrix)

    def _matrix(self, values: Floats) -> Bools:
        """The links that carry anyone, or that a class needs in order to have its fewest links."""
        problem = self.problem
        matrix, switched = problem.required.copy(), np.zeros(problem.allowed.shape)
        switched[problem.allowed] = values[self._columns]
        for shares in self._shares:
            for link, share in shares.items():
                matrix[link] |= values[share] > 1e-6
        unserved = np.flatnonzero((self._screen.queues.fewest_links() > 0) & ~matrix.any(axis=1))
        matrix[unserved, switched[unserved].argmax(axis=1)] = True
        return matrix

    def prices(self) -> Floats:
        """After an LP: the score of a unit of flow on each link, less what it takes from its class and its pool."""
        total = sum(block.weight for block in self._blocks)
        prices = np.sum([block.scores * block.weight / total for block in self._blocks], axis=0)
        if (duals := self._solved.duals) is not None:
            for use, row in self._rows:
                prices = prices + duals[row] * self._unit * use
        return np.where(self._screen.queues.live, prices, 0.0)

    def least_load(self) -> float:
        """The least share of its time that the busiest pool must work, by the LP."""
        priced = list(self._costs)
        self._program.set_costs(priced, [variable == self._load for variable in priced])
        self.solve()
        self._program.set_costs(priced, list(self._costs.values()))
        return 1.0 if self._solved.values is None else float(self._solved.values[self._load])

    def try_harder(self) -> None:
        """Switch on the solver's dearer heuristics."""
        self._program.set_options(**{option: True for option in _LEAN if option.startswith("mip_heuristic")})

    def derate(self, load: float, link_share: float) -> None:
        """Let each pool work this share of its time, and each link of a class with a choice carry this share of it."""
        self._program.set_bounds(self._load, 0, load)
        choice = self._screen.queues.live.sum(axis=1) > 1
        for row, link, most in self._carries:
            carried = min(most, link_share) if choice[link[0]] else most
            self._program.set_coefficient(row, self._switches[link], -carried)
