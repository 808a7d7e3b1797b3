"""Who serves whom under FCFS as the load rises to 1 (Adan and Weiss, 2012)."""

from collections.abc import Sequence

import numpy as np

from flexdesign.evaluators import assumptions
from flexdesign.evaluators.fcfs.evaluator import PLAIN_QUEUE
from flexdesign.evaluators.fcfs.solver import MAX_POOLS, part_cost
from flexdesign.evaluators.heavy_traffic.flows import block_flows
from flexdesign.evaluators.heavy_traffic.split import Block, split
from flexdesign.evaluators.protocol import Cost, Settings
from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.errors import UnstableError
from flexdesign.model.measures import Measures
from flexdesign.model.notes import Note
from flexdesign.model.system import System
from flexdesign.model.tables import listed, show

AT_LOAD_ONE = {"loss_probability": 0.0, "abandon_probability": 0.0, "delay_probability": 1.0}


class HeavyTraffic:
    name = "heavy-traffic"
    exact = False  # its answers are exact at load 1, which is not the system's own load

    def misfit(self, system: System) -> str | None:
        return assumptions.first_broken(system, *PLAIN_QUEUE)

    def cost(self, system: System) -> Cost:
        return split_cost(system, MAX_POOLS)

    def gives(self, system: System) -> frozenset[str]:
        return frozenset(AT_LOAD_ONE)

    def measure(self, system: System, settings: Settings) -> Measures:
        blocks = scaled_blocks(system)
        flows, approximate = block_flows(system.links, blocks, MAX_POOLS)
        warnings = [*scaling_warnings(system, blocks), *approximate]
        return Measures.of(self.name, not approximate, scaled_rates(system, blocks), flows, warnings, **AT_LOAD_ONE)


def split_cost(system: System, reach: int) -> Cost:
    """Of splitting a system, and of the flows of a block that is as large as it or as `reach`."""
    n, m = system.shape
    exact = part_cost([1] * min(n, m, reach), [2] * max(n, m), [])
    return Cost(exact.seconds + 5e-5 * m + (2e-4 * int(system.links.sum()) if m > 11 else 0), exact.memory)


def scale_to_load_one(system: System, classes: Ints, pools: Ints) -> Block[float]:
    """These classes and pools at load 1. The block's level is their real load."""
    demand, capacity = system.arrival_rates[classes], system.pool_rates[pools] * system.counts[pools]
    load = float(demand.sum() / capacity.sum())
    return Block(classes, pools, demand / load, capacity, load)


def scaled_blocks(system: System) -> list[Block[float]]:
    """The blocks that pool, each scaled to load 1."""
    if name := assumptions.first_class(system, system.links.sum(axis=1) == 0):
        raise UnstableError(f"Unstable at any load: no server can serve {name}. Give it a link.")
    return split(system.links, lambda classes, pools: scale_to_load_one(system, classes, pools))


def scaled_rates(system: System, blocks: Sequence[Block]) -> Floats:
    rates = np.zeros(system.shape[0])
    for block in blocks:
        rates[block.classes] = block.demand
    return rates


def scaling_warnings(system: System, blocks: Sequence[Block[float]]) -> list[Note]:
    if len(blocks) < 2:
        return [
            Note("scaled", f"Arrival rates are scaled from load {show(block.level)} to load 1.") for block in blocks
        ]
    tightest = max(blocks, key=lambda block: block.level)
    return [
        Note(
            "splits",
            f"The system does not pool: it splits into {len(blocks)} parts, and the arrival rates of each are scaled "
            f"to load 1. The tightest is {listed(system.class_names[i] for i in tightest.classes)} on "
            f"{listed(system.pool_names[j] for j in tightest.pools)}, whose real load is {show(tightest.level)}.",
        )
    ]


EVALUATOR = HeavyTraffic()
