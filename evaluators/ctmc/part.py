"""One connected part of one design, solved with all the care that the compiled batch leaves out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdesign.evaluators.ctmc import stiff
from flexdesign.evaluators.ctmc.arrays import (
    ABANDONED_EARLY,
    FULL,
    NO_CAPACITY,
    PICKED_IN_TIME,
    QUEUE_SERVED,
    SOLUTION,
    TOTALS,
    Model,
    Stack,
    Workspace,
)
from flexdesign.evaluators.ctmc.kernels import batch, generator, stationary
from flexdesign.evaluators.ctmc.size import NEGLIGIBLE, Size, abandon_rates, first_cut, next_cut, size_of
from flexdesign.evaluators.ctmc.tagged import Queue, served_wait_seconds, service_level_seconds
from flexdesign.model.arrays import Bools, Floats, Ints, plain
from flexdesign.model.errors import MethodError
from flexdesign.model.stability import unconnected_parts
from flexdesign.model.system import Designs, System

TAGGED_MEASURES = frozenset({"served_wait", "service_level"})


def model_of(system: System, rooms: Floats) -> Model:
    """The system with these finite rooms."""
    join_rates = np.empty((len(rooms), max(1, *map(len, system.balking))))
    join_rates[:] = system.arrival_rates[:, None]
    for row, chances in zip(join_rates, system.balking, strict=True):
        if chances:
            row *= 1 - np.pad(chances, (0, len(row) - len(chances)), "edge")
    capacity = int(min(system.capacity, NO_CAPACITY))
    return Model(
        plain(system.arrival_rates),
        abandon_rates(system),
        join_rates,
        rooms.astype(np.int64),
        plain(system.counts, np.int64),
        plain(system.counts - system.reserves, np.int64),
        plain(system.pool_rates),
        capacity,
        system.pick == "longest-queue",
    )


def stack_of(designs: Designs) -> Stack:
    return Stack(plain(designs.matrices, np.bool_), plain(designs.route_ranks), plain(designs.pick_ranks))


def blank(designs: Designs) -> tuple[Floats, Floats, Bools]:
    """Room for the flows, the totals and the success of each design."""
    count, classes, _ = shape = designs.matrices.shape
    return np.zeros(shape), np.zeros((count, TOTALS, classes)), np.zeros(count, dtype=bool)


def run(model: Model, designs: Designs, work: Workspace) -> tuple[Floats, Floats, Bools]:
    results = blank(designs)
    batch.measure_designs(model, stack_of(designs), *work, *results)
    return results


def own_design(system: System) -> Designs:
    return Designs(system.matrix[None], system.route_ranks[None], system.pick_ranks[None])


@dataclass(frozen=True, eq=False)
class Part:
    classes: Ints
    pools: Ints
    system: System

    @classmethod
    def all_of(cls, system: System) -> list["Part"]:
        """A capacity ties all classes together."""
        whole = np.arange(system.shape[0]), np.arange(system.shape[1])
        groups = [whole] if np.isfinite(system.capacity) else unconnected_parts(system)
        return [cls(*group, system.part(*group)) for group in groups]

    @cached_property
    def rooms(self) -> Floats:
        return first_cut(self.system)

    @cached_property
    def size(self) -> Size:
        return size_of(self.system, self.rooms)

    @cached_property
    def likely_size(self) -> Size:
        """The size if every queue that may have been cut too short has to be lengthened once."""
        longer = next_cut(self.system, self.rooms)
        return size_of(self.system, longer) if (longer > self.rooms).any() else self.size

    def tagged_seconds(self, measure: str) -> float:
        estimate = served_wait_seconds if measure == "served_wait" else service_level_seconds
        return estimate(self.system, np.minimum(self.rooms, self.size.longest), self.size)

    def solve(self, tagged: frozenset[str], spare: Workspace) -> tuple[Floats, Floats]:
        """Flows and totals, with cut queues lengthened until they hardly ever fill. Uses `spare` if the chain fits."""
        rooms = self.rooms
        while True:
            work, flows, totals = self._solve_cut(rooms, spare)
            longer = np.where(totals[FULL] > NEGLIGIBLE, next_cut(self.system, rooms), rooms)
            if (longer <= rooms).all():
                break
            rooms = np.maximum(rooms, longer)
            del work  # before a larger one is made
        if tagged and self.system.arrival_rates.any():
            self._follow_customers(work, tagged, totals)
        return flows, totals

    def _solve_cut(self, rooms: Floats, work: Workspace) -> tuple[Workspace, Floats, Floats]:
        model, design = model_of(self.system, rooms), own_design(self.system)
        flows, totals, solved = run(model, design, work)
        if not solved[0] and not work.size:
            work = self._workspace(size_of(self.system, rooms))
            flows, totals, solved = run(model, design, work)
        if not solved[0]:
            target = stationary.residual_target(model, work.layout)
            stiff.finish(work.chain, work.size, work.elimination_work, target)
            generator.tally(model, work.layout, work.states, work.chain.vectors[SOLUTION], flows[0], totals[0])
        return work, flows[0], totals[0]

    def _workspace(self, size: Size) -> Workspace:
        if not (reason := size.refusal()):
            try:
                return Workspace.empty(
                    self.system.shape, *map(int, (size.states, size.edges, size.patterns, size.kinds))
                )
            except MemoryError:
                reason = f'memory ran out for its chain of {size.states:,.0f} states (use the method "simulation")'
        raise MethodError(f'The method "ctmc" does not fit: {reason}.')

    def _follow_customers(self, work: Workspace, tagged: frozenset[str], totals: Floats) -> None:
        sizes = work.layout.sizes[0]
        for digit in work.layout.digits[sizes["pools"] : sizes["digits"]]:
            i, time = digit["place"], self.system.answer_within[digit["place"]]
            waits, answers = "served_wait" in tagged and digit["rate"] > 0, "service_level" in tagged and time >= 0
            if waits or answers:
                queue = Queue.of(work, digit)
                totals[QUEUE_SERVED, i] = queue.number_served() if waits else 0.0
                totals[[PICKED_IN_TIME, ABANDONED_EARLY], i] = queue.flows_within(time) if answers else 0.0
