"""Caldentey and Kaplan's (2007) heavy-traffic approximation: equations (16), (22) and (23)."""

from collections.abc import Sequence

import numpy as np

from flexdesign.evaluators import assumptions
from flexdesign.evaluators.fcfs.evaluator import PLAIN_QUEUE
from flexdesign.evaluators.fcfs.solver import connected_pools
from flexdesign.evaluators.heavy_traffic.evaluator import (
    AT_LOAD_ONE,
    scale_to_load_one,
    scaled_blocks,
    scaled_rates,
    scaling_warnings,
    split_cost,
)
from flexdesign.evaluators.heavy_traffic.flows import linear_flows
from flexdesign.evaluators.heavy_traffic.split import Block
from flexdesign.evaluators.protocol import Cost, Settings, measure_or_nan
from flexdesign.model.arrays import Floats, ratio
from flexdesign.model.measures import Measures, stack
from flexdesign.model.notes import Note
from flexdesign.model.stability import LOAD_ROUNDING
from flexdesign.model.system import Designs, System
from flexdesign.model.tables import listed, show

_ROUNDING = 1e-12
_SOLVE_SECONDS = 2e-4


class CaldenteyKaplan:
    name = "caldentey-kaplan"
    exact = False

    def misfit(self, system: System) -> str | None:
        return assumptions.first_broken(system, *PLAIN_QUEUE)

    def cost(self, system: System) -> Cost:
        return Cost(split_cost(system, reach=1).seconds + _SOLVE_SECONDS)

    def batch_cost(self, system: System) -> Cost:
        return self.cost(system)

    def gives(self, system: System) -> frozenset[str]:
        return frozenset({*AT_LOAD_ONE, "mean_queue", "mean_wait", "served_wait"})

    def measure(self, system: System, settings: Settings) -> Measures:
        blocks, links = scaled_blocks(system), system.links
        parts = [
            scale_to_load_one(system, np.flatnonzero(links[:, pools].any(axis=1)), pools)
            for pools in connected_pools(links)
        ]
        flows, rates = np.zeros(system.shape), scaled_rates(system, parts)
        for part in parts:
            grid = np.ix_(part.classes, part.pools)
            flows[grid] = linear_flows(links[grid], part.demand, part.capacity)
        flows[(flows <= 0) & (flows >= -_ROUNDING * np.minimum.outer(rates, system.pool_rates * system.counts))] = 0
        waits, notes = _waits(system, parts, blocks, flows * ratio(1.0, rates, 0.0)[:, None])
        warnings = [
            *scaling_warnings(system, parts),
            *_negative_flows(system, flows, len(blocks) == len(parts)),
            *notes,
        ]
        queued = {"mean_queue": waits * system.arrival_rates, "mean_wait": waits, "served_wait": waits}
        return Measures.of(self.name, self.exact, rates, flows, warnings, **AT_LOAD_ONE, **queued)

    def measure_many(self, system: System, designs: Designs, settings: Settings) -> Measures:
        """A design with a negative flow is NaN, or a search would win by sending them along its worst links."""
        each = [measure_or_nan(self, one, settings) for one in system.each(designs)]
        void = Measures.of(self.name, self.exact, system.arrival_rates, np.full(system.shape, np.nan))
        return stack([void if (measures.flows < 0).any() else measures for measures in each])


def _negative_flows(system: System, flows: Floats, pools_completely: bool) -> list[Note]:
    pairs = [f"{system.class_names[i]} on {system.pool_names[j]}" for i, j in np.argwhere(flows < 0)]
    cause = "" if pools_completely else " It assumes that the system pools at load 1, and this one does not."
    warning = Note(
        "negative-flow",
        f'Equation (16) gives a negative flow for {listed(pairs)}.{cause} Use the method "heavy-traffic".',
    )
    return [warning] if pairs else []


def _waits(
    system: System, parts: Sequence[Block[float]], blocks: Sequence[Block[float]], matching: Floats
) -> tuple[Floats, list[Note]]:
    """Equation (23) at the real load, less the time in service that it includes."""
    waits, notes = np.zeros(system.shape[0]), []
    for part in parts:
        within = [block for block in blocks if block.classes[0] in part.classes]
        names, load = listed(system.class_names[i] for i in part.classes), part.level
        if len(within) > 1 or load * (1 + LOAD_ROUNDING) >= 1:
            waits[part.classes] = np.nan
            text = f"No waits are given for {names}: (22) and (23) need pooling and a real load below 1."
            notes.append(Note("no-waits", text))
            continue
        present = (1 + load) / (2 * (1 - load))
        stay = present / system.arrival_rates[part.classes].sum()
        queued = stay - (matching / system.rates)[part.classes].sum(axis=1)
        waits[part.classes] = np.where(queued >= 0, queued, np.nan)
        text = (
            f"At the real load, (22) and (23) put {show(present)} customers of {names} in the system, for "
            f"{show(stay)} each, service included. Queues and waits leave service out"
            + (", and are not given where that leaves less than 0." if (queued < 0).any() else ".")
        )
        notes.append(Note("stay", text))
    return waits, notes


EVALUATOR = CaldenteyKaplan()
