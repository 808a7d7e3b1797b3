"""A scenario's counts, people and cost, worked out from its keys alone and with none of the product's code."""

import math

import numpy as np

DUST = 1e-6


def periods_worked(scenario, shift):
    """1 for each period in which those on the shift are at work."""
    periods, worked, elapsed = scenario.periods, np.zeros(len(scenario.periods)), 0.0
    p = [period.name for period in periods].index(shift.start)
    while elapsed < shift.duration - DUST:
        worked[p] = not any(rest.after - DUST < elapsed < rest.after + rest.duration - DUST for rest in shift.breaks)
        elapsed, p = elapsed + periods[p].duration, (p + 1) % len(periods)
    return worked


def roster_of(scenario):
    rows = [[dict(pool.roster).get(shift.name, 0) for shift in scenario.shifts] for pool in scenario.servers]
    return np.array(rows, dtype=int)


def counts_of(scenario):
    if not scenario.periods:
        return np.array([pool.count for pool in scenario.servers])
    columns = []
    for pool, row in zip(scenario.servers, roster_of(scenario), strict=True):
        if pool.roster:
            on_shift = sum(n * periods_worked(scenario, shift) for n, shift in zip(row, scenario.shifts, strict=True))
            columns.append(on_shift * (1 - pool.shrinkage))
        else:
            columns.append([dict(period.counts).get(pool.name, pool.count) for period in scenario.periods])
    return np.array(columns).T


def on_payroll(pool):
    if pool.people is not None:
        return pool.people
    if pool.roster:
        return sum(dict(pool.roster).values())
    return len(pool.members) if len(pool.members) >= max(pool.count, 1) else None


def people_of(scenario):
    """Those who would each need a lesson."""
    peaks = np.ceil(np.atleast_2d(counts_of(scenario)).max(axis=0) - DUST)
    stated = map(on_payroll, scenario.servers)
    return np.array([peak if own is None else own for own, peak in zip(stated, peaks, strict=True)], dtype=int)


def needed_by(scenario, team, counts, roster):
    """The people behind one team's counts."""
    if roster.any():
        return roster.sum()
    heads, own = math.ceil(np.max(counts) / (1 - team.shrinkage) - DUST), on_payroll(team)
    if not scenario.periods and own is not None and counts <= own * (1 - team.shrinkage) + 0.5 + DUST:
        return min(heads, own)
    return heads


def cost_by(scenario, team, counts, roster):
    if not scenario.periods:
        return team.cost * needed_by(scenario, team, counts, roster)
    hours = np.array([period.duration for period in scenario.periods]) / (60 if scenario.time_unit == "minute" else 1)
    if not roster.any():
        return team.cost * hours @ counts / (1 - team.shrinkage)
    return team.cost * roster @ [shift.premium * hours @ periods_worked(scenario, shift) for shift in scenario.shifts]


class Teams:
    """Today's teams under these counts and rosters, or under their own."""

    def __init__(self, scenario, counts=None, roster=None):
        self.scenario = scenario
        self.counts = counts_of(scenario) if counts is None else counts
        self.roster = roster_of(scenario) if roster is None else roster
        rows = list(zip(scenario.servers, self.counts.T, self.roster, strict=True))
        self.needed = np.array([needed_by(scenario, *row) for row in rows])
        self.cost = float(sum(cost_by(scenario, *row) for row in rows))
        known = [on_payroll(team) for team in scenario.servers]
        lacking = np.array([0 if own is None else n - own for own, n in zip(known, self.needed, strict=True)])
        self.hires, self.spare = np.maximum(lacking, 0), np.maximum(-lacking, 0)
        prices = [team.hire_cost for team in scenario.servers]
        self.hiring_cost = sum(n * price for n, price in zip(self.hires, prices, strict=True) if price is not None)
        self.unpriced_hires = sum(n for n, price in zip(self.hires, prices, strict=True) if price is None)

    def broken_limits(self):
        """The keys of the limits that `staff` must keep to, and these do not."""
        scenario, used = self.scenario, []
        for team, counts, hires, roster in zip(scenario.servers, self.counts.T, self.hires, self.roster, strict=True):
            used += [("min_count", -team.min_count, -counts.min()), ("max_count", team.max_count, counts.max())]
            used += [("max_hires", team.max_hires, hires)]
            if scenario.shifts and not roster.any():
                used += [("roster", 0, counts.max())]
        used += [("max_people", scenario.design.max_people, self.needed.sum())]
        used += [
            ("max_people", shift.max_people, n)
            for shift, n in zip(scenario.shifts, self.roster.sum(axis=0), strict=True)
        ]
        return {key for key, limit, value in used if limit is not None and value > limit + DUST}
