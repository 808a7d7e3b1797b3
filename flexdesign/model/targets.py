"""A scenario's service targets, as one row of limits over measures with any leading axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints, ratio
from flexdesign.model.goals import overall_service_level
from flexdesign.model.measures import Measures, half_width
from flexdesign.model.notes import Note
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import listed, show, show_time

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Kind:
    """A kind of target, which allows its measure some distance from `ideal`."""

    key: str
    words: str
    needs: tuple[str, ...]
    ideal: float = 0.0
    share: bool = True


KINDS = (
    Kind("max_mean_wait", "a mean wait", ("mean_wait",), share=False),
    Kind("min_service_level", "a service level", ("service_level",), ideal=1.0),
    Kind("max_loss", "a loss", ("loss_probability", "abandon_probability")),
    Kind("overall_service_level", "a service level", ("service_level",), ideal=1.0),
    # Occupancy needs the flows at the real load, which a method has if it knows who is lost.
    Kind("max_occupancy", "an occupancy", ("loss_probability",)),
)
WAIT, LEVEL, LOSS, OVERALL, OCCUPANCY = range(len(KINDS))
TARGETS = tuple(kind.key for kind in KINDS[:OVERALL])  # those that a class may have
WHOLE_DAY = -1  # in place of a period's number


class Miss(Note):
    """A target that is not met, in words. Its kind is the target's key."""

    who = ""

    @property
    def keyed(self) -> str:
        """For an error, whose reader will want to edit the target."""
        return f"({self.kind} is ".join(self.rsplit("(the target is ", 1))


@dataclass(frozen=True, eq=False)
class ServiceTargets:
    """NaN stands for no limit. A limit makes one target for each period, or a single one if it holds over the day.

    Arrays of figures have an entry for each target, which `kinds`, `owners` and `when` describe. They start with one
    target of every limit, and go on with those of the later periods.
    """

    limits: Floats  # TARGETS × classes
    overall: float
    occupancies: Floats  # of each pool
    class_names: tuple[str, ...]
    pool_names: tuple[str, ...]
    periods: tuple[str, ...]  # none in a steady state, or if everything holds over the day
    daily_classes: Bools  # whether each class's limits hold over the day
    daily_others: bool  # likewise for the overall level and the occupancies
    time_unit: str

    @classmethod
    def of(cls, scenario: Scenario) -> "ServiceTargets":
        def stated(key: str, rows: Sequence[object]) -> Floats:
            own = np.array([getattr(row, key) for row in rows], dtype=float)
            return np.where(np.isnan(own), np.array(getattr(scenario.design, key), dtype=float), own)

        usual = scenario.design.targets_hold
        spans = [row.targets_hold or usual for row in scenario.classes]
        return cls(
            np.array([stated(key, scenario.classes) for key in TARGETS]),
            float(stated("overall_service_level", [scenario.design])[0]),
            stated("max_occupancy", scenario.servers),
            scenario.class_names,
            scenario.server_names,
            tuple(period.name for period in scenario.periods) if "period" in (usual, *spans) else (),
            np.array(spans) == "day",
            usual == "day",
            scenario.time_unit,
        )

    def part(self, classes: Ints, pools: Ints) -> "ServiceTargets":
        names = tuple(self.class_names[i] for i in classes), tuple(self.pool_names[j] for j in pools)
        limits = self.limits[:, classes], self.overall, self.occupancies[pools]
        return ServiceTargets(
            *limits, *names, self.periods, self.daily_classes[classes], self.daily_others, self.time_unit
        )

    def in_each(self, periods: tuple[str, ...]) -> "ServiceTargets":
        """The same limits, all holding in each of these periods."""
        return replace(self, periods=periods, daily_classes=np.zeros_like(self.daily_classes), daily_others=False)

    def dropped(self) -> "ServiceTargets":
        return replace(self, limits=np.nan * self.limits, overall=np.nan, occupancies=np.nan * self.occupancies)

    @cached_property
    def _stated(self) -> list[Floats]:
        return [*self.limits, np.array([self.overall]), self.occupancies]

    @cached_property
    def _columns(self) -> list[tuple[int, Ints]]:
        columns = (np.flatnonzero(~np.isnan(row)) for row in self._stated)
        return [(k, owners) for k, owners in enumerate(columns) if len(owners)]

    @cached_property
    def daily(self) -> Bools:
        """For each limit, whether it holds over the day."""
        daily = [self.daily_classes[i] if k < OVERALL else self.daily_others for k, own in self._columns for i in own]
        return np.array(daily, dtype=bool) | (not self.periods)

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """Each target's row and column in a table of periods × limits. One over the day stands in the first row."""
        first_row = np.arange(len(self.periods) or 1)[:, None] == 0
        rows, columns = np.nonzero(first_row | ~self.daily)
        return rows, columns

    @cached_property
    def grid(self) -> Ints:
        """Periods × limits, or one row without `periods`: the target that applies to each."""
        grid = np.tile(np.arange(len(self.daily)), (len(self.periods) or 1, 1))
        grid[self._places] = np.arange(len(self.kinds))
        return grid

    @cached_property
    def kinds(self) -> Ints:
        return np.array([k for k, owners in self._columns for _ in owners], dtype=np.int64)[self._places[1]]

    @cached_property
    def owners(self) -> Ints:
        """Each target's class or pool; 0 for the overall one."""
        return np.array([owner for _, owners in self._columns for owner in owners], dtype=np.int64)[self._places[1]]

    @cached_property
    def when(self) -> Ints:
        """Each target's period, or WHOLE_DAY."""
        rows, columns = self._places
        return np.where(self.daily[columns], WHOLE_DAY, rows)

    @property
    def span(self) -> str:
        """When the targets hold on a day, as in "the targets hold in each period"."""
        if not self.periods:
            return "over the day"
        limited = ~np.isnan(self.limits).all(axis=0)
        unlike = listed(np.array(self.class_names)[limited & (self.daily_classes != self.daily_others)])
        usual, other = ("over the day", "in each period") if self.daily_others else ("in each period", "over the day")
        return f"{usual} ({other} for {unlike})" if unlike else usual

    @cached_property
    def allowed(self) -> Floats:
        return np.abs([self._stated[k][i] - KINDS[k].ideal for k, i in zip(self.kinds, self.owners, strict=True)])

    @cached_property
    def keys(self) -> list[str]:
        return [KINDS[k].key for k, _ in self._columns]

    @cached_property
    def needs(self) -> frozenset[str]:
        """The measures that a method must give for these targets to be judged."""
        return frozenset(key for k in self.kinds for key in KINDS[k].needs)

    def bearing(self, matrix: Bools) -> Bools:
        """Targets × classes: whether the target concerns the class. A pool's concerns the classes that it serves."""
        own = self.owners[:, None] == np.arange(len(matrix))
        own[self.kinds == OVERALL] = True
        own[self.kinds == OCCUPANCY] = matrix.T[self.owners[self.kinds == OCCUPANCY]]
        return own

    def used(self, measures: Measures, plan: System, matrices: Bools | None = None) -> Floats:
        """Each measure's distance from the ideal: 0 without demand, NaN if a simulation never saw the class, and
        infinite if there is none. A batch gives its `matrices` in place of the plan's.

        A class that nobody serves must not pass for a short wait, nor for a low occupancy of its empty pool.
        """
        whole = self._used(measures, plan, matrices, bool(measures.replications))
        if not self.periods:
            return whole
        return self._by_target(whole, self._used(measures.periods, plan, None, True) if measures.periods else None)

    def _by_target(self, whole: Floats, each: Floats | None) -> Floats:
        """From a figure for each limit over the day, and in `each` period unless a steady state stands in for them."""
        rows, columns = self._places
        if each is None:
            return whole[..., columns]
        return np.where(self.when == WHOLE_DAY, whole[..., columns], each[..., rows, columns])

    def _used(self, measures: Measures, plan: System, matrices: Bools | None, simulated: bool) -> Floats:
        columns, present = [measures.mean_wait[..., :0]], measures.arrival_rates > 0
        for k, owners in self._columns:
            used = np.fmin(_distance(k, measures, plan), np.inf)
            if k == WAIT:
                used = np.where(_unserved(measures), np.inf, used)
            if k < OVERALL and simulated:
                used[np.isnan(measures.loss_probability)] = np.nan
            if k == OCCUPANCY and not plan.counts.all():
                left = (_unserved(measures) & present)[..., None] & (plan.matrix if matrices is None else matrices)
                used = np.where(left.any(axis=-2) & (plan.counts == 0), np.inf, used)
            columns.append(np.where(present if k < OVERALL else present.any(-1, keepdims=True), used, 0.0)[..., owners])
        return np.concatenate(columns, axis=-1)

    def noise(self, measures: Measures, plan: System) -> Floats:
        """The 95% half-width of each of `used`: 0 where nothing was simulated."""
        if not (measures.replications and self._columns):
            return np.zeros(len(self.kinds))
        replications, rates, each = measures.replications, measures.arrival_rates, None
        if self.periods and plan.day and measures.periods and replications.periods:
            volumes = measures.periods.arrival_rates * plan.day.durations[:, None]
            each = self._noise(replications.periods, ratio(measures.customers * volumes, volumes.sum(), 0.0), plan)
        whole = self._noise(replications, ratio(measures.customers * rates, rates.sum(), 0.0), plan)
        return self._by_target(whole, each)

    def _noise(self, replications: Measures, seen: Floats, plan: System) -> Floats:
        # An event never seen in n customers may still have a chance of 3 / n. Only a limit of "never" is let off.
        rare = ratio(3, seen, 0.0)
        floors = {LEVEL: rare, LOSS: rare, OVERALL: ratio(3, seen.sum(axis=-1, keepdims=True), 0.0)}
        none = np.zeros((*seen.shape[:-1], max(plan.shape)))
        least = np.concatenate([floors.get(k, none)[..., owners] for k, owners in self._columns], axis=-1)
        samples = [_distance(k, replications, plan)[..., owners] for k, owners in self._columns]
        widths = np.nan_to_num(half_width(np.concatenate(samples, axis=-1)))
        return np.maximum(widths, np.where(self.allowed[: len(self.daily)] % 1 > 0, least, 0.0))

    def misses(self, used: Floats) -> Floats:
        """By how much each target is missed, relative to what it allows: 0 if it is met."""
        relative = (used - self.allowed) / np.where(self.allowed > 1e-100, self.allowed, 1.0)
        return np.where(relative <= _ROUNDING, 0.0, np.fmin(relative, np.inf))

    def phrase(self, target: int, used: float, case: str = "") -> Miss:
        """What one target's measure is, and what it should be."""
        k, i = self.kinds[target], self.owners[target]
        kind, limit = KINDS[k], self._stated[k][i]
        reached = kind.ideal - used if kind.ideal else used
        value, wanted = (
            show(one, True).replace(".0%", "%") if kind.share else show_time(one, self.time_unit)
            for one in (reached, limit)
        )
        if value == wanted and reached != limit:
            value = f"just {'over' if reached > limit else 'under'} {wanted}"
        found = f"has {kind.words} of {value}"
        if np.isinf(used):
            nobody = {OVERALL: "serves nobody", OCCUPANCY: "has no servers, and leaves a class unserved"}
            found = nobody.get(k, "is never served")
        if np.isnan(used):
            found = "was never served or lost in the simulation, so its target cannot be judged"
        who = "the system" if k == OVERALL else (self.pool_names if k == OCCUPANCY else self.class_names)[i]
        when = f" in period {self.periods[self.when[target]]}" if self.when[target] != WHOLE_DAY else ""
        if self.periods and not when:
            when = " over the day"
        when += f' in "{case}"' * bool(case)
        miss = Miss(kind.key, f"{who} {found}{when} (the target is {wanted})")
        miss.who = who
        return miss


def _unserved(measures: Measures) -> Bools:
    return np.einsum("...ij->...i", measures.flows) == 0


def _distance(kind: int, measures: Measures, plan: System) -> Floats:
    """From the ideal, along a last axis of classes, of pools, or of the one overall level."""
    if kind == OCCUPANCY and measures.occupancy is not None:
        return np.nan_to_num(measures.occupancy)
    if kind == OCCUPANCY:
        return ratio(np.einsum("...ij,ij->...j", measures.flows, 1 / plan.rates), plan.counts, 0.0)
    if kind == OVERALL:
        return 1 - overall_service_level(measures, plan.answer_within)[..., None]
    if kind == LOSS:
        return measures.loss_probability + measures.abandon_probability
    return measures.mean_wait if kind == WAIT else 1 - measures.service_level
