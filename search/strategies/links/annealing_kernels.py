"""Compiled random walks over designs, each three flat rows of classes × pools: links, route and pick ranks."""

from typing import Any

import numpy as np

from flexdesign.evaluators.jit.decorators import inner, kernel
from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.search.scoring.memo_kernels import GOLDEN, Words, mix, set_key, slot_of

_TRIES = 12
# numba would compile a kernel once more for each plain literal that it is called with.
_TYPED: tuple[Any, ...] = np.bool_(True), np.bool_(False), np.int64(0), np.int64(1)
_ON, _OFF, _FIRST, _NEXT = _TYPED


@inner
def _uniform(random: Words) -> float:
    random[0] += GOLDEN
    return float(mix(random[0]) >> np.uint64(11)) / 2.0**53


@inner
def _draw(links: Bools, k: int, on: bool, odds: Floats, start: int, step: int, count: int, random: Words) -> int:
    """One of `count` cells from `start` whose link is `on`, in proportion to `odds` (at most 1); -1 if none is."""
    for _ in range(_TRIES):  # by rejection if it can be, which is quicker than two passes
        drawn = count * _uniform(random)
        cell = start + int(drawn) * step
        if links[k, cell] == on and drawn - int(drawn) < odds[cell]:
            return cell
    total = 0.0
    for t in range(count):
        total += odds[start + t * step] * (links[k, start + t * step] == on)
    left = total * _uniform(random)
    for t in range(count):
        left -= odds[start + t * step] * (links[k, start + t * step] == on)
        if left < 0:
            return start + t * step
    return -1


@inner
def _move_links(links: Bools, k: int, pools: int, add_odds: Floats, drop_odds: Floats, random: Words) -> bool:
    """Add, drop, swap or rewire a link, cross two, or let two pools or two classes trade all theirs."""
    cells = links.shape[1]
    classes = cells // pools
    kind = _uniform(random)
    if kind < 0.06:
        by_pool = kind < 0.03
        lines, along, across = (pools, pools, 1) if by_pool else (classes, 1, pools)
        one, other = int(_uniform(random) * lines) * across, int(_uniform(random) * lines) * across
        for t in range(cells // lines):
            a, b = one + t * along, other + t * along
            links[k, a], links[k, b] = links[k, b], links[k, a]
        return one != other
    old = -1 if kind < 0.2 else _draw(links, k, _ON, drop_odds, _FIRST, _NEXT, cells, random)
    if kind >= 0.2 and old < 0:
        return False
    if kind < 0.2 or kind >= 0.34:
        start, step, count = 0, 1, cells
        if kind >= 0.68:
            start, count = old - old % pools, pools
        elif kind >= 0.5:
            start, step, count = old % pools, pools, classes
        new = _draw(links, k, _OFF, add_odds, start, step, count, random)
        if new < 0:
            return False
        if kind >= 0.86:
            crossed = _draw(links, k, _ON, drop_odds, new % pools, pools, classes, random)
            if crossed >= 0:
                links[k, crossed], links[k, crossed - new + old] = False, True
        links[k, new] = True
    if old >= 0:
        links[k, old] = False
    return True


@inner
def _rerank(ranks: Floats, links: Bools, k: int, cell: int, start: int, step: int, count: int, random: Words) -> None:
    """Put a link just before, level with or just after another link of its line, and renumber the line."""
    other = start + int(_uniform(random) * count) * step
    while not links[k, other]:
        other = start + int(_uniform(random) * count) * step
    ranks[k, cell] = ranks[k, other] + 0.5 * (int(_uniform(random) * 3) - 1)
    if ranks[k, cell] % 1:
        for t in range(count):
            if ranks[k, start + t * step] > ranks[k, cell]:
                ranks[k, start + t * step] += 1
        ranks[k, cell] += 0.5


@inner
def _admissible(links: Bools, k: int, pools: int, rules: Ints, costs: Floats, limits: Floats) -> bool:
    """`rules` is 1 for a required link and -1 for a forbidden one. `limits` are on links, skills and cost."""
    total, cost = 0, 0.0
    for pool in range(pools):
        skills = 0
        for cell in range(pool, links.shape[1], pools):
            if rules[cell] == (-1 if links[k, cell] else 1):
                return False
            skills += links[k, cell]
            cost += links[k, cell] * costs[cell]
        if skills > limits[1]:
            return False
        total += skills
    return total <= limits[0] and cost <= limits[2]


@inner
def _copy(source: tuple[Bools, Floats, Floats], target: tuple[Bools, Floats, Floats], k: int, ranks: bool) -> None:
    for cell in range(source[0].shape[1]):
        target[0][k, cell] = source[0][k, cell]
    for cell in range(source[0].shape[1] if ranks else 0):
        target[1][k, cell] = source[1][k, cell]
        target[2][k, cell] = source[2][k, cell]


@kernel
def walk(
    here: tuple[Bools, Floats, Floats],
    trial: tuple[Bools, Floats, Floats],
    worth: Floats,
    waiting: Bools,
    keys: Words,
    known: tuple[Words, Floats],
    space: tuple[int, Ints, Floats, Floats, Floats, Floats, Bools, float],
    steps: int,
    temperature: float,
    penalty: float,
    random: Words,
) -> None:
    """Metropolis steps over known designs, until each walker is `waiting` on a `trial` design that is not known.

    `worth` and the table's values hold a guide and a violation; the energy is guide − penalty · violation. The caller
    puts the waiting trials in the table and calls again. A walker that finds nothing new in `steps` steps stays.
    """
    table, values = known
    pools, rules, costs, limits, add_odds, drop_odds, ranked, rank_share = space
    links, route, pick = trial
    cells = links.shape[1]
    for k in range(len(worth)):
        for _ in range(steps):
            if not waiting[k]:
                _copy(here, trial, k, rank_share > 0)
                if _uniform(random) < rank_share:
                    chosen = int(_uniform(random) * cells)
                    for _ in range(_TRIES):
                        chosen = chosen if links[k, chosen] else int(_uniform(random) * cells)
                elif _move_links(links, k, pools, add_odds, drop_odds, random):
                    chosen = -1
                    if not _admissible(links, k, pools, rules, costs, limits):
                        continue
                else:
                    continue
                for cell in range(cells if rank_share else 0):
                    added = links[k, cell] and not here[0][k, cell]
                    if added or (cell == chosen and links[k, cell]):
                        by_pick = ranked[1] and _uniform(random) < 0.5
                        if ranked[0] and (added or not by_pick):
                            _rerank(route, links, k, cell, cell - cell % pools, _NEXT, pools, random)
                        if ranked[1] and (added or by_pick or not ranked[0]):
                            _rerank(pick, links, k, cell, cell % pools, pools, cells // pools, random)
                set_key(links, route, pick, k, pools, ranked, keys)
            slot = slot_of(table, keys, k)
            waiting[k] = table[slot, 0] == 0
            if waiting[k]:
                break
            gain = values[slot, 0] - worth[k, 0] - penalty * (values[slot, 1] - worth[k, 1])
            if gain >= temperature * np.log(_uniform(random)):
                _copy(trial, here, k, rank_share > 0)
                worth[k, 0], worth[k, 1] = values[slot, 0], values[slot, 1]
