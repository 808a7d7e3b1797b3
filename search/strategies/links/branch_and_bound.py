"""Branch and bound over links: hands out, in batches, every design that could still beat the best so far."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.search.bounds.screen import ROUNDING, Screen
from flexdesign.search.problem.problem import Problem
from flexdesign.search.strategies.links.symmetry import Symmetry

_MEMORY = 2**26  # bytes, for the nodes on the stack
_LARGEST_BATCH = 2**13
_BATCHES_PER_CALL = 64
_SAMPLE_CELLS = 2**14  # an estimate follows this many cells of matrices down the tree


@dataclass(frozen=True, eq=False)
class _Nodes:
    """Partial designs whose first `depth` free links are decided. The others are off in `matrices`."""

    depth: int
    matrices: Bools
    links: Ints
    spent: Floats
    bounds: Floats

    def __len__(self) -> int:
        return len(self.bounds)

    def __getitem__(self, which: Any) -> "_Nodes":
        matrices = self.matrices[which] if isinstance(which, slice) else self.matrices.take(which, axis=0)
        return _Nodes(self.depth, matrices, self.links[which], self.spent[which], self.bounds[which])

    def above(self, floor: float) -> "_Nodes":
        kept = np.flatnonzero(self.bounds > floor)
        return self if len(kept) == len(self) else self[kept]


class Tree:
    """Decides one link at a time, class by class from the largest, depth first over batches of nodes.

    A node is bounded whenever a class is complete, with every undecided link switched on. A design that could beat the
    floor only by rounding (a few parts in 10⁹) counts as a tie, and is not handed out. Of the designs that differ only
    by a relabelling of identical classes or pools, some are left out, but never all.

    Ranks can tell identical classes apart, so a proof covers the policy of `problem.system` alone.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.nodes = 0
        self._screen = Screen(problem)
        order = np.argsort(-problem.mean_demand, kind="stable")
        self._free = [(int(i), int(j)) for i in order for j in np.flatnonzero(problem.free[i])]
        self._symmetry = Symmetry(problem, order)
        required = problem.required.sum(axis=1)
        lacking = np.maximum(self._screen.queues.fewest_links() - required, 0)
        self._lacking_after = np.zeros(len(order), dtype=np.int64)
        self._lacking_after[order] = lacking.sum() - lacking[order].cumsum()
        self._batch = min(_MEMORY // (problem.allowed.size * (len(self._free) + 1)), _LARGEST_BATCH)
        spent = (problem.required * problem.objective.link_costs).sum()
        root = _Nodes(0, problem.required[None].copy(), required.sum()[None], spent[None], np.full(1, np.inf))
        root = self._bounded(root, int(lacking.sum()), -np.inf)
        self._stack = [root] if len(root) and problem.admits(problem.required) else []

    @property
    def done(self) -> bool:
        return not self._stack

    def leaves(self, floor: float, most: int) -> Bools:
        """Up to `most` new admissible designs whose bound exceeds `floor`. There may be none before the tree is done.

        A problem with too many links for the stack's memory is declined: it never yields a design.
        """
        floor = self._past_ties(floor)
        found = [np.zeros((0, *self.problem.system.shape), dtype=bool)]
        for _ in range(_BATCHES_PER_CALL if self._batch else 0):
            if not self._stack or most <= 0:
                break
            complete = self._stack[-1].depth == len(self._free)
            nodes = self._pop(most if complete else self._batch).above(floor)
            if complete:
                found.append(nodes.matrices)
                most -= len(nodes)
            elif len(nodes):
                children, bounded = self._children(nodes, floor)
                self.nodes += bounded
                self._stack += [children] if len(children) else []
        return np.concatenate(found)

    def estimate(self, floor: float, seed: int = 0) -> tuple[float, float]:
        """The leaves still to come at this floor, and the nodes still to bound; infinite if the problem is declined.

        Knuth's (1975) estimate, with a weighted sample of nodes at each depth in place of one path.
        """
        if self._stack and not self._batch:
            return np.inf, np.inf
        generator, floor = np.random.default_rng(seed), self._past_ties(floor)
        size = max(_SAMPLE_CELLS // self.problem.allowed.size, 8)
        waiting = {nodes.depth: nodes.above(floor) for nodes in self._stack}
        sample, weight, work = None, 0.0, 0.0
        for depth in range(min(waiting, default=0), len(self._free) + 1):
            parts = [(p, w) for p, w in ((sample, weight), (waiting.get(depth), 1.0)) if p is not None and len(p)]
            total = sum(len(part) * each for part, each in parts)
            if depth == len(self._free) or total > 1e300:
                return (total, work) if total <= 1e300 else (np.inf, np.inf)
            sample = None
            if parts:
                drawn = _resample(parts, size, generator)
                sample, bounded = self._children(drawn, floor)
                weight = total / len(drawn)
                work += weight * bounded
        return 0.0, work

    def _past_ties(self, floor: float) -> float:
        return floor + 2 * ROUNDING * (self._screen.size or abs(floor)) if np.isfinite(floor) else floor

    def _pop(self, most: int) -> _Nodes:
        nodes = self._stack.pop()
        if len(nodes) > most:
            self._stack.append(nodes[most:])
        return nodes[:most]

    def _children(self, nodes: _Nodes, floor: float) -> tuple[_Nodes, int]:
        """The nodes with their next link off and, where the rules let it be, on; and how many of them were bounded."""
        problem, depth = self.problem, nodes.depth + 1
        i, j = self._free[nodes.depth]
        cost, lacking = problem.objective.link_costs[i, j], int(self._lacking_after[i])
        can = (nodes.links + lacking < problem.max_links) & (nodes.spent + cost <= problem.budget)
        if problem.max_skills < len(problem.allowed):
            can &= nodes.matrices[:, :, j].sum(axis=1) < problem.max_skills
        self._symmetry.restrict(can, nodes.matrices, i, j)
        both = nodes[np.concatenate([np.flatnonzero(can), np.arange(len(nodes))])]
        on = slice(0, len(both) - len(nodes))
        both.matrices[on, i, j] = True
        both.links[on] += 1
        both.spent[on] += cost
        children = _Nodes(depth, both.matrices, both.links, both.spent, both.bounds)
        if depth < len(self._free) and self._free[depth][0] == i:
            return children, 0
        return self._bounded(children, lacking, floor), len(children)

    def _bounded(self, nodes: _Nodes, lacking: int, floor: float) -> _Nodes:
        """The nodes whose own bound exceeds the floor. `lacking` more links are certain to be needed."""
        name = self.problem.objective.name
        costs = nodes.spent if name in ("profit", "cost") else (nodes.links + float(lacking)) * (name == "links")
        widest = self._widest(nodes)
        bounds = np.minimum(nodes.bounds, self._screen.ceilings(widest, floor + costs) - costs)
        return _Nodes(nodes.depth, nodes.matrices, nodes.links, nodes.spent, bounds).above(floor)

    def _widest(self, nodes: _Nodes) -> Bools:
        """Each node with every undecided link on that it could still take."""
        problem = self.problem
        if nodes.depth == len(self._free):
            return nodes.matrices
        undecided = np.zeros_like(problem.allowed)
        undecided[tuple(np.transpose(self._free[nodes.depth :]))] = True
        extra = undecided & (nodes.links < problem.max_links)[:, None, None]
        if problem.max_skills < len(undecided):
            extra &= nodes.matrices.sum(axis=1, keepdims=True) < problem.max_skills
        if np.isfinite(problem.budget):
            extra &= nodes.spent[:, None, None] + problem.objective.link_costs <= problem.budget
        return nodes.matrices | extra


def _resample(parts: list[tuple[_Nodes, float]], size: int, generator: np.random.Generator) -> _Nodes:
    """A systematic sample of nodes of one depth, in proportion to their weights, so that all then weigh the same."""
    arrays = zip(*((nodes.matrices, nodes.links, nodes.spent, nodes.bounds) for nodes, _ in parts), strict=True)
    joined = _Nodes(parts[0][0].depth, *map(np.concatenate, arrays))
    if len(parts) == 1 and len(joined) <= size:
        return joined
    order = generator.permutation(len(joined))
    reach = np.concatenate([np.full(len(nodes), weight) for nodes, weight in parts])[order].cumsum()
    return joined[order[np.searchsorted(reach[:-1], (np.arange(size) + generator.random()) * (reach[-1] / size))]]
