"""The fluid model of overloaded FCFS queues with abandonment (Talreja and Whitt, 2008), for any graph."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from flexdesign.evaluators import assumptions
from flexdesign.evaluators.denominators import over_those_counted
from flexdesign.evaluators.fluid.levels import Balance, Level
from flexdesign.evaluators.heavy_traffic.evaluator import scaled_rates, split_cost
from flexdesign.evaluators.heavy_traffic.flows import block_flows
from flexdesign.evaluators.heavy_traffic.split import Block, split
from flexdesign.evaluators.protocol import ALL_MEASURES, Cost, Settings
from flexdesign.model.arrays import Floats
from flexdesign.model.measures import Measures
from flexdesign.model.notes import Note
from flexdesign.model.stability_remedies import require_stable
from flexdesign.model.system import System
from flexdesign.model.tables import listed, show

# The model is an approximation already, so exact flows are worth a fraction of a second and no more.
_REACH = 20
_LIMIT = Note(
    "fluid", "The fluid model ignores random variation. It is accurate when many customers arrive within one patience."
)


class Fluid:
    name = "fluid"
    exact = False

    def misfit(self, system: System) -> str | None:
        return assumptions.first_broken(
            system,
            assumptions.unlimited_rooms,
            assumptions.no_capacity,
            assumptions.no_balking,
            assumptions.no_eligibility,
            assumptions.fcfs_picking,
            *assumptions.NEVER_HOLDS_BACK,
            assumptions.one_rate_per_pool,
        )

    def cost(self, system: System) -> Cost:
        return split_cost(system, _REACH)

    def gives(self, system: System) -> frozenset[str]:
        return ALL_MEASURES

    def measure(self, system: System, settings: Settings) -> Measures:
        links, rates, balance = system.links, system.arrival_rates, Balance(system)
        linked = links.any(axis=1)
        if not linked.all() and system.persistent_rates[~linked].any():
            require_stable(system)
        blocks = _in_order(system, split(links, balance))
        flows, approximate = block_flows(links, blocks, _REACH)
        served = np.minimum(scaled_rates(system, blocks) / np.where(linked, rates, 1), 1)
        offered, delayed, waits = _waits(balance, blocks)
        measures = Measures(
            self.name,
            self.exact,
            arrival_rates=rates,
            flows=flows,
            loss_probability=np.zeros(len(rates)),
            abandon_probability=1 - served,
            delay_probability=delayed,
            mean_queue=rates * waits,
            mean_wait=waits,
            served_wait=np.where(served > 0, offered, np.nan),
            service_level=served * np.heaviside(system.answer_within - offered, 1),
            counted_share=np.ones_like(system.arrival_rates),
            warnings=(_LIMIT, *_caveats(balance, blocks), *approximate),
        )
        return over_those_counted(system, measures, _abandoned_early(balance, offered, served))


def _in_order(system: System, blocks: list[Block[Level]]) -> list[Block[Level]]:
    """Lengthen each open-ended wait to that of the other classes that could use the block's pools."""
    for k, block in enumerate(blocks):
        if block.level.open_ended:
            rivals = [other for other in blocks[:k] if system.links[np.ix_(other.classes, block.pools)].any()]
            wait = max(one.level.wait for one in (block, *rivals))
            blocks[k] = block._replace(level=block.level._replace(wait=wait))
    return blocks


def _waits(balance: Balance, blocks: Sequence[Block[Level]]) -> tuple[Floats, Floats, Floats]:
    """Each class's offered wait, chance of joining the queue and mean wait. With no link it waits out its patience."""
    rows = [(math.inf, 1.0, law.mean if law else 0.0) for law in balance.system.patience]
    for block in blocks:
        wait, spared, _ = block.level
        for i in block.classes.tolist():
            rows[i] = wait, 1.0 if wait else 1 - spared, balance.patience[i].waited(wait)
    offered, delayed, waits = np.array(rows).T
    return offered, delayed, waits


def _abandoned_early(balance: Balance, offered: Floats, served: Floats) -> Floats:
    """All who abandon, if the offered wait is within answer_within. Else those whose patience is."""
    early, times = 1 - served, balance.system.answer_within
    for i in np.flatnonzero(times < offered):
        early[i] = 1 - balance.patience[i].outlasts(float(times[i]))
    return early


def _caveats(balance: Balance, blocks: Sequence[Block[Level]]) -> Iterator[Note]:
    system = balance.system

    def names(classes: Sequence[int]) -> str:
        return listed(system.class_names[i] for i in classes)

    if idle := sorted(i for block in blocks if not block.level.overloaded for i in block.classes.tolist()):
        yield Note(
            "not-overloaded",
            f"The pools of {names(idle)} are not overloaded, so the fluid model shows no wait. There will be some.",
        )
        if assumptions.longest_idle_routing(system) and (system.links[idle].sum(axis=1) > 1).any():
            yield Note(
                "other-route",
                f'The flows of {names(idle)} are those of route = "longest-idle", not of the route given.',
            )
    for block in blocks:
        wait, spared, open_ended = block.level
        if open_ended:
            yield Note(
                "range-of-waits",
                f"A range of waits balances {names(block.classes.tolist())}. The shortest, {show(wait)}, is shown.",
            )
        elif 0 < spared < 1 and len(block.pools) > 1:
            tied = [i for i in block.classes.tolist() if balance.patience[i].ends_at(wait)]
            if len(tied) > 1:
                yield (
                    Note(
                        "tied-patience",
                        f"Some of {names(tied)} have a patience of exactly the wait, {show(wait)}. The fluid model "
                        "does not say which are served, so each class gets the same share. Check by simulation.",
                    )
                )


EVALUATOR = Fluid()
