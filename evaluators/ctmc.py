"""The continuous-time Markov chain of Gurumurthi and Benjaafar (2004), for any matrix, with pools and abandonment."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from flexdesign.evaluators import assumptions, ctmc_kernels, ctmc_stiff
from flexdesign.evaluators.auto import unconnected_parts
from flexdesign.evaluators.ctmc_arrays import FULL, PICKED, QUEUE, SOLUTION, Model, Workspace
from flexdesign.evaluators.ctmc_size import MAX_STATES, NEGLIGIBLE, Size, finite_rooms, first_cut, free_memory, size_of
from flexdesign.evaluators.protocol import ALL_MEASURES, Cost, Settings
from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.errors import MethodError
from flexdesign.model.measures import Measures
from flexdesign.model.system import Designs, System

# Designs up to this size are solved in one compiled call, in a workspace that each thread keeps.
SMALL_STATES = 50_000
SMALL_EDGES = 8 * SMALL_STATES
ITERATIONS = 100


@dataclass(frozen=True, eq=False)
class _Part:
    classes: Ints
    pools: Ints
    system: System
    size: Size


class MarkovChain:
    name = "ctmc"
    exact = True

    def __init__(self) -> None:
        self._parts: WeakKeyDictionary[System, list[_Part]] = WeakKeyDictionary()
        self._models: WeakKeyDictionary[System, Model | None] = WeakKeyDictionary()
        self._thread = threading.local()

    def __reduce__(self) -> str:
        return "EVALUATOR"

    def misfit(self, system: System) -> str | None:
        return assumptions.first_broken(
            system,
            assumptions.poisson_arrivals,
            assumptions.exponential_service,
            assumptions.exponential_patience,
            assumptions.one_rate_per_pool,
            assumptions.no_eligibility,
            _memoryless_policy,
            _bounded_queues,
            lambda _: next(filter(None, (_too_large(part.size) for part in self._split(system))), None),
        )

    def cost(self, system: System) -> Cost:
        sizes = [part.size for part in self._split(system)]
        seconds = sum(1e-5 + 2e-8 * size.edges * size.states**0.15 for size in sizes)
        return Cost(seconds, max(size.memory for size in sizes))

    def gives(self, system: System) -> frozenset[str]:
        return ALL_MEASURES - {"service_level"} - ({"served_wait"} if system.abandons.any() else set())

    def measure(self, system: System, settings: Settings) -> Measures:
        design = Designs(system.matrix[None], system.route_ranks[None], system.pick_ranks[None])
        return self.measure_many(system, design, settings)[0]

    def measure_many(self, system: System, designs: Designs, settings: Settings) -> Measures:
        if model := self._model(system):
            flows, totals, solved = _run(model, designs, self._workspace(system.shape))
        else:
            flows, totals, solved = _blank(designs)
        if not solved.all():
            for k, one in zip(np.flatnonzero(~solved), system.each(designs[~solved]), strict=True):
                flows[k] = totals[k] = 0
                for part in self._split(one):
                    flows[k][np.ix_(part.classes, part.pools)], totals[k][:, part.classes] = _solve(part.system)
        return _measures(system, flows, totals)

    def ceilings(self, system: System, designs: Designs, weights: Floats, floors: Floats) -> Floats:
        """Infinite for a design too large for the workspace, and where a queue must be cut."""
        ceilings = np.full(len(designs), np.inf)
        if model := self._model(system):
            weights, floors = _floats(weights), _floats(np.broadcast_to(floors, len(designs)))
            work = self._workspace(system.shape)
            ctmc_kernels.bound_designs(model, *_arrays(designs), *work, weights, floors, ceilings)
        return ceilings

    def _split(self, system: System) -> list[_Part]:
        if system not in self._parts:
            self._parts[system] = list(_parts(system))
        return self._parts[system]

    def _model(self, system: System) -> Model | None:
        """None if a queue is cut, which each design must check for itself."""
        if system not in self._models:
            rooms = finite_rooms(system)
            uncut = np.isfinite(rooms).all() and (not system.abandons.any() or (first_cut(system) == rooms).all())
            self._models[system] = Model.of(system, rooms) if uncut else None
        return self._models[system]

    def _workspace(self, shape: tuple[int, int]) -> Workspace:
        if getattr(self._thread, "shape", None) != shape:
            self._thread.work = Workspace.empty(shape, SMALL_STATES, SMALL_EDGES, SMALL_STATES)
            self._thread.shape = shape
        return self._thread.work


def _memoryless_policy(system: System) -> str | None:
    if system.route_matters and system.route != "priority":
        return f'it needs route = "priority", "fastest" or "random", not "{system.route}"'
    if system.pick_matters and system.pick == "fcfs":
        return 'it needs pick = "priority", "longest-queue" or "random", not "fcfs"'
    return None


def _bounded_queues(system: System) -> str | None:
    name = assumptions.first_class(system, np.isinf(finite_rooms(system)) & ~system.abandons)
    return name and f"it needs a waiting room, a capacity or a patience to bound each queue, and {name} has none"


def _too_large(size: Size) -> str | None:
    if not size.counted or size.states > MAX_STATES:
        count = f"{size.states:,.0f}" if size.counted else f"over {min(size.states, 1e300):.2g}"
        problem = f"its chain has {count} states, and the limit is {MAX_STATES:,}"
    elif size.states > SMALL_STATES and size.memory > (free := free_memory()):
        problem = (
            f"its chain of {size.states:,.0f} states needs {size.memory / 1e9:.1f} GB, and {free / 1e9:.1f} GB is free"
        )
    else:
        return None
    return f'{problem} (shorten the waiting rooms, merge identical servers into pools, or use the method "simulation")'


def _parts(system: System) -> Iterator[_Part]:
    whole = np.arange(system.shape[0]), np.arange(system.shape[1])
    for classes, pools in [whole] if np.isfinite(system.capacity) else unconnected_parts(system):
        part = system.part(classes, pools)
        yield _Part(classes, pools, part, size_of(part, first_cut(part)))


def _floats(array: Any) -> Floats:
    """One layout for every call, or numba would compile again."""
    return np.require(array, np.float64, ("C", "W"))


def _arrays(designs: Designs) -> tuple[Any, Floats, Floats]:
    return np.require(designs.matrices, np.bool_, ("C", "W")), _floats(designs.route_ranks), _floats(designs.pick_ranks)


def _blank(designs: Designs) -> tuple[Floats, Floats, Any]:
    count, classes, _ = shape = designs.matrices.shape
    return np.zeros(shape), np.zeros((count, 3, classes)), np.zeros(count, dtype=bool)


def _run(model: Model, designs: Designs, work: Workspace) -> tuple[Floats, Floats, Any]:
    results = _blank(designs)
    ctmc_kernels.measure_designs(model, *_arrays(designs), *work, ITERATIONS, *results)
    return results


def _solve(system: System) -> tuple[Floats, Floats]:
    """The flows and totals of one connected system, with its cut queues lengthened until they hardly ever fill."""
    rooms, longest = first_cut(system), finite_rooms(system)
    while True:
        flows, totals = _solve_cut(system, rooms)
        short = (totals[FULL] > NEGLIGIBLE) & (rooms < longest)
        if not short.any():
            return flows, totals
        rooms = np.where(short, np.minimum(longest, np.ceil(1.5 * rooms)), rooms)


def _solve_cut(system: System, rooms: Floats) -> tuple[Floats, Floats]:
    size = size_of(system, rooms)
    if reason := _too_large(size):
        raise MethodError(f'The method "ctmc" does not fit: {reason}.')
    model = Model.of(system, rooms)
    work = Workspace.empty(system.shape, int(size.states), int(size.edges), int(size.patterns))
    design = Designs(system.matrix[None], system.route_ranks[None], system.pick_ranks[None])
    flows, totals, solved = _run(model, design, work)
    if not solved[0]:
        target = ctmc_kernels.residual_target(model, work.layout)
        ctmc_stiff.solve(work.chain, int(size.states), int(work.layout.digits["limit"].max()), target)
        ctmc_kernels.tally(model, work.layout, work.states, work.chain.vectors[SOLUTION], flows[0], totals[0])
    return flows[0], totals[0]


def _measures(system: System, flows: Floats, totals: Floats) -> Measures:
    """The rest follows from the balance of each queue and Little's law."""
    np.maximum(flows, 0, out=flows)
    np.maximum(totals, 0, out=totals)
    queue = totals[:, QUEUE]
    abandoning = queue * [1 / law.mean if law else 0.0 for law in system.patience]
    admitted = flows.sum(axis=-1) + abandoning
    per_arrival = ratio(1.0, system.arrival_rates)
    wait = ratio(queue, admitted)
    return Measures.of(
        "ctmc",
        True,
        system.arrival_rates,
        flows,
        loss_probability=np.maximum(1 - admitted * per_arrival, 0),
        abandon_probability=abandoning * per_arrival,
        delay_probability=(totals[:, PICKED] + abandoning) * per_arrival,
        mean_queue=queue,
        mean_wait=wait,
        served_wait=np.where(system.abandons, np.nan, wait),
    )


EVALUATOR = MarkovChain()
