"""Many designs in one compiled call."""

import numpy as np

from flexdesign.evaluators.ctmc.arrays import SOLUTION, Chain, Layout, Model, Stack, States
from flexdesign.evaluators.ctmc.kernels.bound import reward_ceiling
from flexdesign.evaluators.ctmc.kernels.generator import build, tally
from flexdesign.evaluators.ctmc.kernels.layout import label_parts, largest_part, lay_out, rank_links
from flexdesign.evaluators.ctmc.kernels.stationary import residual_target, solve
from flexdesign.evaluators.jit.decorators import kernel
from flexdesign.model.arrays import Bools, Floats


@kernel
def measure_designs(
    model: Model,
    designs: Stack,
    layout: Layout,
    chain: Chain,
    states: States,
    flows: Floats,
    totals: Floats,
    solved: Bools,
) -> None:
    """Add each design's flows and totals, part by part. One that does not fit or converge is marked as not solved."""
    for k in range(len(solved)):
        solved[k] = True
        label_parts(model, designs.matrices[k], layout.parts)
        for part in range(len(model.rooms)):
            if layout.parts[part] == part and solved[k]:
                solved[k] = False
                if lay_out(model, designs.matrices[k], part, layout):
                    rank_links(designs, k, flows[k], layout)  # no reward is read, so any weights will do
                    if build(model, layout, chain, states):
                        solved[k] = solve(chain, layout.sizes[0].states, residual_target(model, layout))
                if solved[k]:
                    tally(model, layout, states, chain.vectors[SOLUTION], flows[k], totals[k])


@kernel
def bound_designs(
    model: Model,
    designs: Stack,
    layout: Layout,
    chain: Chain,
    states: States,
    weights: Floats,
    floors: Floats,
    ceilings: Floats,
) -> None:
    """Bound each design's reward by a sum over its parts. The largest goes last, to stop early on what is left."""
    classes = len(model.rooms)
    for k in range(len(ceilings)):
        ceilings[k] = 0.0
        label_parts(model, designs.matrices[k], layout.parts)
        last = largest_part(layout.parts, classes)
        for turn in range(classes):
            part = (last + 1 + turn) % classes
            if layout.parts[part] != part:
                continue
            ceiling, floor = np.inf, floors[k] - ceilings[k] if part == last else -np.inf
            if lay_out(model, designs.matrices[k], part, layout):
                rank_links(designs, k, weights, layout)
                if build(model, layout, chain, states):
                    closeness = 1e-4 if part != last and floors[k] > -np.inf else 1e-9
                    ceiling = reward_ceiling(chain, layout.sizes[0].states, floor, closeness)
            ceilings[k] += ceiling
