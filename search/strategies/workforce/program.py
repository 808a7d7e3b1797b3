"""The integer program over people in groups: their limits and prices. Its callers add what the people must achieve."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.head_counts import ROUNDING, whole_at_work
from flexdesign.model.limits import NO_LIMIT
from flexdesign.search.problem.groups import Groups, Numbers
from flexdesign.search.problem.people import counts_of
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.strategies.workforce.blocks import BlockProgram, Term
from flexdesign.search.strategies.workforce.params import PROGRAM
from flexdesign.search.strategies.workforce.prices import Prices

# The estimated work of one program or block, and for each variable.
_SECONDS, _SECONDS_PER_VARIABLE, _SECONDS_PER_WHOLE = 0.008, 4e-5, 0.002
_LEAST_SOLVING = 0.3  # seconds by the clock that a time limit leaves it


class PeopleProgram:
    """A *cell* is a period and a group. A lead group's cell holds its whole team's count, and any other its own.

    `cells` and `counts` are linear in the variables: exactly so, but for the shares of a team whose size may change.
    """

    def __init__(self, groups: Groups, prices: Prices, around: Numbers) -> None:
        self.groups, self.prices, self.around, self.problem = groups, prices, around, groups.problem
        self._program = BlockProgram()
        self.require = self._program.require
        self._unit = min(
            prices.lesson, prices.server * groups.cover.sum(axis=1).mean() if self.problem.payroll else np.inf
        )
        self._money: list[tuple[Ints, Floats]] = []
        self._whole: list[Ints] = []
        holds_schedule = (groups.own_shifts | groups.is_lead) & groups.scheduled[groups.teams]
        self._most = np.where(holds_schedule[:, None], np.full(around.schedule.shape, np.inf), 0.0).ravel()
        self.schedule = self.variables(around.schedule.size, most=self._most)
        self.people = self.variables(len(around.people))
        self._whole.append(self.people[~groups.own_shifts])
        self.cells = self.variables(groups.cover.shape[1] * len(groups.teams), least=-np.inf)
        self._teams = sparse.csr_array(1.0 * groups.membership.T)
        self._each_period = sparse.eye_array(groups.cover.shape[1])
        self._define_cells()
        self._limit_lessons()
        if self.problem.payroll:
            self._limit_staff()
            self._add_preferences()
        else:
            self._keep_staff()

    def variables(self, count: int, price: ArrayLike = 0.0, least: ArrayLike = 0.0, most: ArrayLike = np.inf) -> Ints:
        return self._program.variables(count, np.asarray(price) / self._unit, least, most)

    def distance(self, term: Term, target: ArrayLike, price: ArrayLike, most: ArrayLike = np.inf) -> tuple[Ints, Ints]:
        """By how much each row is above its target, and below it. `price` may have a row for each side."""
        rows = term[1].shape[0]
        above, below = (self.variables(rows, side, most=most) for side in np.broadcast_to(price, (2, rows)))
        self._program.leeway[np.concatenate([above, below])] = 1
        each = sparse.eye_array(rows)
        self.require(term, (above, -each), (below, each), least=target, most=target)
        return above, below

    def shortfall(self, *terms: Term, wanted: ArrayLike, price: ArrayLike) -> None:
        """Each row should reach what is `wanted`, and a unit less has this price."""
        rows = terms[0][1].shape[0]
        self.require(*terms, (self.variables(rows, price), sparse.eye_array(rows)), least=wanted)

    def limit_sum(self, variables: Ints, most: float, price: float) -> None:
        """A limit on a step's size. To make a block whole it may be passed, at this price for each unit."""
        over = self.variables(1, price, most=0)
        self._program.leeway[over] = np.inf
        self.require((variables, np.ones((1, len(variables)))), (over, -np.ones((1, 1))), most=most)

    def limit_cost(self, ceiling: float) -> None:
        self.require(*((own, price[None] / self._unit) for own, price in self._money), most=ceiling / self._unit)

    def counts(self, by_group: Any) -> Term:
        """In each period, the rows of this table times the groups' counts."""
        groups, size = self.groups, len(self.groups.teams)
        from_cells = np.eye(size)
        from_cells[groups.leads] = 2 * from_cells[groups.leads] - groups.membership.T
        return self.cells, sparse.kron(self._each_period, sparse.csr_array(by_group @ from_cells))

    def _charge(self, variables: Ints, money: Floats, tie_breaks: Floats | float = 0.0) -> None:
        self._money.append((variables, money))
        self._program.costs[variables] = (money + tie_breaks) / self._unit

    def _define_cells(self) -> None:
        groups, around = self.groups, self.around
        teammates, shares = groups.teams[:, None] == groups.teams, groups.shares(around.people)
        by_share = ~(groups.own_shifts | groups.is_lead)
        weights = np.where(groups.is_lead[:, None], teammates, np.eye(len(shares)))
        weights = np.where(by_share[:, None], teammates * shares[:, None], weights) * groups.presence[groups.teams]
        # The schedule runs by groups and then shifts, and the cells by periods and then groups.
        by_shift = self.schedule.reshape(around.schedule.shape).T.ravel()
        by_schedule = sparse.kron(sparse.csr_array(groups.cover.T), sparse.csr_array(weights), format="csr")
        sizes = np.maximum(teammates @ around.people, 1)
        share_slopes = (np.eye(len(shares)) - teammates * shares[:, None]) * (by_share / sizes)[:, None]
        team_counts = groups.team_counts(around)[:, groups.teams]
        by_people = sparse.diags_array(team_counts.ravel()) @ sparse.kron(
            np.ones((len(team_counts), 1)), sparse.csr_array(share_slopes)
        )
        fixed = groups.cells(around).ravel() - by_schedule @ around.schedule.T.ravel() - by_people @ around.people
        terms = (self.cells, sparse.eye_array(len(self.cells))), (by_shift, -by_schedule), (self.people, -by_people)
        self.require(*terms, least=fixed, most=fixed)
        own, shifts = np.flatnonzero(groups.own_shifts), around.schedule.shape[1]
        each = sparse.eye_array(len(shares), format="csr")[own]
        self.require((self.people, each), (self.schedule, -sparse.kron(each, np.ones((1, shifts)))), least=0, most=0)

    def _limit_lessons(self) -> None:
        problem, groups, prices = self.problem, self.groups, self.prices
        skills, today = groups.system.matrix, problem.system.matrix[:, groups.teams]
        new = skills & ~today
        costs = (new * problem.objective.link_costs[:, groups.teams]).sum(axis=0) * groups.heads_each
        tie_breaks = PROGRAM.tie_break * prices.lesson * (skills != today).sum(axis=0)
        self._charge(self.people, costs * (problem.objective.name in ("cost", "profit")), tie_breaks)
        lessons = new.sum(axis=0) * groups.heads_each
        self.require((self.people, np.array([costs, lessons])), most=[problem.budget, problem.max_lessons])
        if not problem.by_person:
            self.require((self.people, self._teams), least=1, most=1)
        if problem.max_links < skills.shape[0] * len(groups.leads) or problem.objective.name == "links":
            self._limit_links()

    def _limit_links(self) -> None:
        """A team has a link if any of its people has it. Those who learn nothing keep theirs."""
        problem, groups = self.problem, self.groups
        classes, holders = np.nonzero(groups.system.matrix)
        kept = problem.untrained_skills & problem.by_person
        links = self.variables(kept.size, least=kept.ravel(), most=1)
        self._whole.append(links)
        self._charge(links, np.full(kept.size, 1.0 * (problem.objective.name == "links")))
        own_link = links.reshape(kept.shape)[classes, groups.teams[holders]]
        each, most_people = sparse.eye_array(len(classes)), 2 * self.around.people.sum() + 10
        self.require((self.people[holders], each), (own_link, -most_people * each), most=0)
        self.require((links, np.ones((1, kept.size))), most=problem.max_links)

    def _keep_staff(self) -> None:
        """Each team has today's people, on today's shifts."""
        around = self.around
        on_shifts = (self._teams @ around.schedule).ravel()
        by_team = sparse.kron(self._teams, sparse.eye_array(around.schedule.shape[1]))
        self.require((self.schedule, by_team), least=on_shifts, most=on_shifts)
        self.require((self.people, self._teams), least=self._teams @ around.people, most=self._teams @ around.people)

    def _limit_staff(self) -> None:
        """A team's *heads* are the people whom its plan needs. Those beyond its own are hired."""
        problem, groups, staff = self.problem, self.groups, self.problem.staff
        teams, known = len(groups.leads), ~np.isnan(staff.people)
        most_heads = np.where(known, np.nan_to_num(staff.people) + staff.most_hires, np.inf)
        # On a day, heads cost nothing. They are made as many as is free, which leaves the schedule room to be rounded.
        shares_need_them = problem.by_person and groups.periods_are_shifts
        reward = np.where(known | (not shares_need_them), 1e-6 * self._unit, 0.0)
        heads = self.variables(teams, -reward, most=np.minimum(most_heads, 1e6))
        hires, each = self.variables(teams), sparse.eye_array(teams)
        self._whole.append(heads)
        self._limit_counts(heads, most_heads)
        self.require((heads, each), (hires, -each), most=np.where(known, staff.people, np.inf))
        self.require((heads, np.ones((1, teams))), most=problem.max_people)
        if problem.by_person and not groups.own_shifts.any():
            # Shares are of the team's people, or where those are not stated, of its largest count.
            stated, at_work = np.nan_to_num(staff.people), (1 - staff.shrinkage) * ~known
            added = (hires, -sparse.diags_array(1.0 * known)), (heads, -sparse.diags_array(at_work))
            self.require((self.people, self._teams), *added, least=stated - 0.999 * ~known, most=stated)
        self._charge_wages(heads)
        self._charge(hires, problem.hire_prices * self.prices.by_cost, PROGRAM.tie_break * self.prices.server)

    def _limit_counts(self, heads: Ints, most_heads: Floats) -> None:
        """Each team's counts keep to its heads and its bounds, and each shift to its own limit."""
        problem, groups, staff = self.problem, self.groups, self.problem.staff
        (shifts, periods), at_work = groups.cover.shape, 1 - staff.shrinkage
        most = np.where(staff.most < NO_LIMIT, staff.most, np.inf)
        if staff.shifts:
            on_roster = sparse.kron(self._teams, np.ones((1, shifts)))
            on_shift = sparse.kron(np.ones((1, len(groups.teams))), np.eye(shifts))
            self.require((heads, sparse.eye_array(len(heads))), (self.schedule, -on_roster), least=0)
            self.require((self.schedule, on_shift), most=staff.shifts.most)
        else:
            by_rounding = np.zeros(len(heads))
            if not problem.system.day and problem.max_people == np.inf:
                # In a steady state, today's people suffice for the count that they round to.
                rounded = np.nan_to_num(whole_at_work(staff.people, staff.shrinkage))
                by_rounding = np.fmax(rounded - staff.people * at_work, 0)
                most = np.minimum(most, np.maximum(rounded, np.floor(most_heads * at_work + ROUNDING)))
            capacity = sparse.kron(np.ones((periods, 1)), sparse.diags_array(at_work))
            self.require(self.counts(self._teams), (heads, -capacity), most=np.tile(by_rounding, periods))
        self.require(self.counts(self._teams), least=np.tile(staff.least, periods), most=np.tile(most, periods))

    def _charge_wages(self, heads: Ints) -> None:
        """A steady state pays for its heads, and a day for its schedule."""
        groups, staff, wages = self.groups, self.problem.staff, self.prices.server_periods
        if not self.problem.system.day:
            self._charge(heads, wages[0] * (1 - staff.shrinkage))
            return
        premiums = staff.shifts.premiums if staff.shifts else 1.0
        by_shift = (groups.cover @ wages).T * groups.presence[:, None] * premiums
        self._charge(self.schedule, by_shift[groups.teams].ravel())

    def _add_preferences(self) -> None:
        """As `Prices.preferences`."""
        prices, (cells, team_counts), day = self.prices, self.counts(self._teams), self.problem.system.day
        self.distance((cells, team_counts), counts_of(self.problem.system).ravel(), PROGRAM.tie_break * prices.server)
        if day and prices.drops.any():
            periods = len(day.names)
            change = (np.eye(periods) - np.roll(np.eye(periods), 1, axis=0))[0 if day.repeat else 1 :]
            changes = sparse.kron(sparse.csr_array(change), sparse.eye_array(len(prices.drops))) @ team_counts
            self.distance((cells, changes), 0.0, np.tile(prices.drops, len(change)))
        cells, able = self.counts(1.0 * self.groups.system.matrix)
        able = able.tocsr()[np.flatnonzero(prices.open_queues)]
        self.shortfall((cells, able), wanted=1.0, price=PROGRAM.closed_queue * prices.server)

    def solve(self, budget: Budget, roughly: bool = False) -> Numbers | None:
        """A long schedule is made whole a shift at a time."""
        shape, free = self.around.schedule.shape, self.schedule[self._most > 0]
        whole, blocks = np.concatenate(self._whole), []
        if shape[1] > 1 and (roughly or len(free) > PROGRAM.largest or self.groups.periods_are_shifts):
            in_time = np.argsort(self.groups.cover.argmax(axis=1), kind="stable")
            blocks = [free[free % shape[1] == shift] for shift in in_time]
        else:
            whole = np.concatenate([whole, free])
        work = _SECONDS * (1 + len(blocks)) + _SECONDS_PER_VARIABLE * len(self._program.costs)
        budget.charge(0, work + _SECONDS_PER_WHOLE * len(whole) * np.sqrt(self.groups.cover.shape[1]))
        start = np.append(self.schedule, self.people), np.append(self.around.schedule, self.around.people)
        seconds = max((budget.deadline - budget.meter.seconds) / 3, _LEAST_SOLVING)
        share = PROGRAM.rough_gap if roughly else PROGRAM.day_gap if self.problem.system.day else 0.0
        gap = max(PROGRAM.gap, 0.0 if blocks else share * self.problem.wages(self.prices.typical) / self._unit)
        if (values := self._program.solve(whole, blocks, start, seconds, mip_abs_gap=gap, mip_rel_gap=0.0)) is None:
            return None
        rounded: Ints = np.rint(values).astype(np.int64)
        return Numbers(rounded[self.schedule].reshape(shape), rounded[self.people])
