"""Square-root staffing (Halfin and Whitt, 1981) as a requirement on a program: a load of a needs a + safety × √a."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from flexdesign.model.arrays import Floats, ratio
from flexdesign.model.system import System
from flexdesign.search.problem.people import counts_of
from flexdesign.search.problem.problem import Problem
from flexdesign.search.strategies.workforce.params import START
from flexdesign.search.strategies.workforce.program import PeopleProgram

# Adds to a program what its people must carry, with this safety in each period.
Requirement = Callable[[PeopleProgram, Floats], None]


def carry_each_load(program: PeopleProgram, safety: Floats) -> None:
    """Each class's load and its own safety, on the cheapest groups. The load comes first where not all is possible."""
    problem, groups = program.problem, program.groups
    loads, speeds = _loads(problem, groups.system)
    classes, holders = np.nonzero(groups.system.matrix)
    periods, class_count, group_count = len(loads), *groups.system.shape

    # A flow is the servers on one link in one period. Among groups of one price, those with more skills go first.
    bias = 1e-3 * program.prices.server * (1 - groups.system.matrix.mean(axis=0))[holders]
    flows = program.variables(periods * len(classes), np.tile(bias, periods))
    period, columns = np.repeat(np.arange(periods), len(classes)), np.arange(len(flows))

    rows = period * group_count + np.tile(holders, periods)
    busy = sparse.coo_array((np.ones(len(flows)), (rows, columns)), (periods * group_count, len(flows)))
    usable = np.nan_to_num(problem.targets.occupancies, nan=1.0)[groups.teams]
    program.require((flows, busy), program.counts(-np.diag(usable)), most=0)

    rows = period * class_count + np.tile(classes, periods)
    served = sparse.coo_array((speeds[:, classes, holders].ravel(), (rows, columns)), (loads.size, len(flows)))
    # Several levels share out what is lacking, so that no class is left with all of it.
    wanted = _with_safety(problem, loads, safety[:, None])
    half_load, stable = np.minimum(wanted, loads / 2), np.minimum(wanted, START.stable_load * loads)
    half_safety = (wanted + np.minimum(wanted, loads)) / 2
    for level in (half_load, stable, half_safety, wanted):
        program.shortfall((flows, served), wanted=level.ravel(), price=_shortfall_price(program))


def carry_in_proportion(program: PeopleProgram, safety: Floats) -> None:
    """The load of all classes and one safety, shared as today's teams are. If today's counts say nothing, each class
    is shared among its teams so that they back each other up."""
    problem, groups = program.problem, program.groups
    loads, speeds = _loads(problem, groups.system)
    skills = groups.system.matrix & groups.is_lead & (problem.staff.most > 0)[groups.teams]
    today = counts_of(problem.system).mean(axis=0)
    today_is_known = today.max() > 1

    capacities = skills * speeds * (today[groups.teams] + 1e-3 if today_is_known else skills.sum(axis=0))
    class_shares = ratio(capacities, capacities.sum(axis=2, keepdims=True), 0.0)
    group_loads = np.einsum("pi,pig->pg", loads, class_shares / speeds)
    wanted = _with_safety(problem, group_loads.sum(axis=1), safety)
    program.shortfall(program.counts(np.ones((1, len(groups.teams)))), wanted=wanted, price=_shortfall_price(program))

    sizes = (today * skills[:, groups.leads].any(axis=0))[None] if today_is_known else group_loads[:, groups.leads]
    by_team = np.floor(ratio(sizes, sizes.sum(axis=1, keepdims=True), 0.0) * wanted[:, None])
    program.shortfall(program.counts(1.0 * groups.membership.T), wanted=by_team.ravel(), price=program.prices.server)


def _with_safety(problem: Problem, loads: Floats, safety: Floats) -> Floats:
    """A day's spread of demand adds to the variance of Poisson arrivals."""
    spread = problem.system.day.spread if problem.system.day else 0.0
    return np.maximum(loads + safety * np.sqrt(loads + (spread * loads) ** 2), START.least_load * loads)


def _shortfall_price(program: PeopleProgram) -> float:
    """A price of one server's work for one period at which any lesson or hire is worth while."""
    problem, prices = program.problem, program.prices
    price = max(prices.server_periods.max(), prices.lesson, prices.server)
    if problem.payroll and prices.by_cost and not np.isnan(problem.staff.people).all():
        price += problem.hire_prices.max()
    return START.shortfall_factor * float(price)


def _loads(problem: Problem, plan: System) -> tuple[Floats, Floats]:
    """Periods × classes: the servers that each class keeps busy at its fastest; and × pools, each pool's speed by that.

    On a day it is the load at the busier half of each period, which follows the arrivals with a lag (Eick, Massey and
    Whitt, 1993), here for exponential services.
    """
    day, links = plan.day, plan.matrix | ~plan.matrix.any(axis=1, keepdims=True)
    rates = day.rates if day else plan.rates[None]
    fastest = np.where(links, rates, 0).max(axis=2)
    # No pool can carry even this load, and the solver takes a far larger one for infinite.
    loads = np.minimum(problem.peak_demand * (day.profile if day else 1) / fastest, 1e9)
    if day:
        settled, busy = loads.copy(), np.zeros(plan.shape[0])
        for p in list(range(len(loads))) * (3 if day.repeat else 1):
            fading = np.exp(-fastest[p] * day.durations[p] / 2)
            middle = settled[p] + (busy - settled[p]) * fading
            busy = settled[p] + (middle - settled[p]) * fading
            loads[p] = np.maximum(middle, busy)
    return loads, rates / fastest[..., None]
