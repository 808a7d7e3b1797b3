"""What a log says about demand, times and staff, on any choice of its days; and the scenario that this makes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.distributions import Law
from flexdesign.model.errors import InputError
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import listed
from flexdesign.planning.fit import teams
from flexdesign.planning.fit.days import Calendar
from flexdesign.planning.fit.log import Log
from flexdesign.planning.fit.pattern import Pattern, pattern_of
from flexdesign.planning.fit.times import Survival, handling_law, patience_law
from flexdesign.planning.fit.typical_day import TypicalDay, as_observed

FEW = 10  # observations, below which a class borrows from all classes
_MOST_CLASSES = 200
# A rare class has fewer customers in a mean period than this share of the largest, held between these two volumes.
_RARE_SHARE, _RARE_VOLUMES = 0.1, (5, 10)


@dataclass(frozen=True, eq=False)
class Customers:
    """The rows in use. Days, periods and classes are numbered from 0."""

    day: Ints
    period: Ints
    kind: Ints
    wait: Floats
    handle: Floats
    served: Bools

    def where(self, chosen: Bools) -> "Customers":
        return Customers(**{name: column[chosen] for name, column in vars(self).items()})

    def on(self, days: Bools) -> "Customers":
        return self if days.all() else self.where(days[self.day])

    def patience_curve(self) -> Survival:
        timed = np.isfinite(self.wait)
        return Survival.of(self.wait[timed], ~self.served[timed])

    @property
    def abandons(self) -> int:
        return int((~self.served).sum())

    @property
    def abandons_are_timed(self) -> bool:
        return bool(np.isnan(self.wait[~self.served]).sum() <= 0.05 * self.abandons)

    def patience(self) -> Law | None:
        if not self.abandons or not np.nansum(self.wait):
            return None
        if self.abandons_are_timed:
            return patience_law(self.patience_curve())
        # With exponential patience, the share who abandon is the mean wait over the mean patience.
        return Law("exponential", float(np.nanmean(self.wait)) * len(self.wait) / self.abandons)


@dataclass(frozen=True, eq=False)
class ObservedDays:
    """Who came and who was there."""

    calendar: Calendar
    classes: list[str]  # the largest first
    teams: list[str]
    members: list[list[str]]
    skills: Bools  # teams × classes
    customers: Customers
    volumes: Floats  # days × periods × classes
    present: Floats  # days × periods × teams
    pattern: Pattern
    worked: Floats | None = None  # days × teams: the people who worked that day, if the log names them

    def typical_days(self, days: Bools) -> list[tuple[TypicalDay, float]]:
        """One for each group of like days among these, with the share of them that it stands for."""
        groups = [days & (self.pattern.groups == group) for group in np.unique(self.pattern.groups[days])]
        return [(as_observed(self.volumes, self.present, group), group.sum() / days.sum()) for group in groups]

    @property
    def totals(self) -> Floats:
        return self.volumes.sum(axis=(1, 2))


def observed_days(log: Log, calendar: Calendar, working: Bools) -> ObservedDays:
    """`working` marks the sound rows before days and hours were chosen: they too show who was there."""
    kept = log.sieve.kept
    sizes = np.bincount(log.kind[kept], minlength=len(log.classes))
    order = np.argsort(-sizes, kind="stable")
    kind, classes = np.argsort(order)[log.kind], [log.classes[k] for k in order if sizes[k]]
    if len(classes) > _MOST_CLASSES:
        advice = "Name the column of classes with --column class=HEADING, or give --column class= for one class"
        raise InputError(f'{log.source}: "{log.columns["class"]}" has {len(classes):,} different values. {advice}.')
    day, period = calendar.place(log.arrival[kept])
    volumes = np.zeros((len(calendar.days), len(calendar.names), len(classes)))
    np.add.at(volumes, (day, period, kind[kept]), 1)
    customers = Customers(day, period, kind[kept], log.wait[kept], log.handle[kept], log.served[kept])
    if not (customers.handle > 0).any():
        raise InputError(f"{log.source}: nobody in the rows that are used was served with a handling time.")
    pattern = pattern_of(calendar.days, volumes.sum(axis=(1, 2)), log.dated)
    start = log.start
    end = start + np.nan_to_num(log.handle, neginf=0)
    named = kept & (log.server >= 0)
    if 2 * named.sum() < customers.served.sum():
        present = teams.most_at_once(start[working & log.served], end[working & log.served], calendar)
        skills = np.ones((1, len(classes)), bool)
        return ObservedDays(calendar, classes, ["Everyone"], [[]], skills, customers, volumes, present, pattern)
    people, person = np.unique(log.server[named], return_inverse=True)
    served = np.zeros((len(people), len(classes)))
    np.add.at(served, (person, kind[named]), 1)
    seen = working & np.isin(log.server, people)
    length = calendar.edges[1] - calendar.edges[0]
    who, first, last = teams.stints(np.searchsorted(people, log.server[seen]), start[seen], end[seen], length)
    stated = np.zeros((len(people), len(log.teams)))
    np.add.at(stated, (person, log.team[named]), 1)
    if "team" in log.columns:
        used, team = np.unique(stated.argmax(axis=1), return_inverse=True)
    else:
        team = teams.teams_of(served, teams.present(who, first, last, calendar, len(people)).mean(axis=(0, 1)))
    skills = teams.team_skills(served, team)
    names = [log.teams[k] or "(no team)" for k in used] if "team" in log.columns else _team_names(skills, classes)
    members = [sorted(log.servers[k] for k in people[team == one]) for one in range(len(skills))]
    present = teams.present(team[who], first, last, calendar, len(skills))
    worked = teams.worked(who, first, last, calendar, len(people)) @ np.eye(len(skills))[team]
    rank = np.argsort(-present.sum(axis=(0, 1)), kind="stable")
    names, members = [names[k] for k in rank], [members[k] for k in rank]
    present, worked = present[..., rank], worked[:, rank]
    return ObservedDays(calendar, classes, names, members, skills[rank], customers, volumes, present, pattern, worked)


def _team_names(skills: Bools, classes: list[str]) -> list[str]:
    names: list[str] = []
    for own in skills:
        has, lacks = ([name for name, can in zip(classes, own, strict=True) if can == side] for side in (True, False))
        name = f"{' + '.join(has)} team" if len(has) < 4 else f"All but {listed(lacks)}"
        name = "Everyone" if len(skills) == 1 else "All skills" if not lacks else name if len(name) < 40 else "Team"
        alike = sum(other.rstrip("0123456789 ") == name for other in names)
        names.append(f"{name} {alike + 1}" if alike or name == "Team" else name)
    return names


@dataclass(frozen=True)
class FittedTimes:
    """How each class behaves, in seconds: what carries over from the days of a fit to other days."""

    handling: tuple[Law, ...]
    patience: tuple[Law | None, ...]
    borrowed: tuple[int, ...]  # the classes too small for estimates of their own

    @classmethod
    def of(cls, observed: ObservedDays, days: Bools) -> "FittedTimes":
        everyone = observed.customers.on(days)
        usual_time = handling_law(everyone.handle[np.isfinite(everyone.handle)])
        waited = np.nansum(everyone.wait)
        usual_patience = everyone.patience()
        handling, patience, borrowed = [], [], []
        for kind in range(len(observed.classes)):
            own = everyone.where(everyone.kind == kind)
            times, left = own.handle[np.isfinite(own.handle)], own.abandons
            timed = (times > 0).sum() >= 3
            handling.append(handling_law(times) if timed else usual_time)
            # Few abandonments may mean a small class or a patient one: borrow only what the class's own rows allow.
            expected = everyone.abandons * np.nansum(own.wait) / waited if waited else 0
            borrows = left < min(FEW, everyone.abandons) and abs(left - expected) <= 2 * np.sqrt(expected) + 1
            patience.append(usual_patience if borrows else own.patience())
            borrowed += [kind] * bool(borrows or not timed)
        return cls(tuple(handling), tuple(patience), tuple(borrowed))


@dataclass(frozen=True)
class Model:
    """All that is needed, besides the observed days and a typical day, to make a scenario."""

    fitted_times: FittedTimes
    level: float
    within: float  # seconds
    unit: str
    availability: float = 1.0
    weights: tuple[float, ...] = ()  # of the classes' waits, when a server chooses; none for order of arrival
    strict: bool = False  # whether a greater weight always goes first

    @property
    def seconds(self) -> int:
        """The length of the scenario's unit of time."""
        return {"second": 1, "minute": 60}[self.unit]

    def counts(self, observed: ObservedDays, day: TypicalDay) -> Floats:
        needed = day.volumes > 0
        needed[-1] = True  # the last period's staff finish the queue
        return teams.at_work(self.availability * day.present, needed, observed.skills)

    def scenario(self, observed: ObservedDays, day: TypicalDay, name: str = "") -> Scenario:
        volumes, counts = day.volumes, self.counts(observed, day)
        lengths = np.diff(observed.calendar.edges) / self.seconds
        shrinkage = round(max(1 - self.availability, 0), 3)
        return Scenario.from_dict(
            {
                "name": name,
                "time_unit": self.unit,
                "repeat": observed.calendar.round_the_clock,
                "classes": self._classes(observed, volumes.sum(axis=0) / lengths.sum(), rare_classes(volumes)),
                "servers": [
                    {
                        "name": team,
                        "count": max(round(n), 1),
                        "skills": _some(observed.classes, own),
                        "shrinkage": shrinkage,
                    }
                    for team, n, own in zip(observed.teams, counts.mean(axis=0), observed.skills, strict=True)
                ],
                **self._policy(observed),
                "design": {"objective": "cost", "train": "people", "overall_service_level": self.level},
                "uncertainty": {"shared_spread": day.spread},
                "cases": [{"name": kind.name, "weight": kind.days, "scale": kind.scale} for kind in day.kinds],
                "periods": [
                    {
                        "name": period,
                        "duration": float(lengths[k]),
                        "volumes": dict(zip(observed.classes, map(rounded, volumes[k]), strict=True)),
                        "counts": dict(zip(observed.teams, counts[k].tolist(), strict=True)),
                    }
                    for k, period in enumerate(observed.calendar.names)
                ],
            }
        )

    def _classes(self, observed: ObservedDays, rates: Floats, rare: Bools) -> list[dict[str, Any]]:
        """Each has a target of its own, because one for all customers together lets a plan give up a small class."""
        return [
            {
                "name": name,
                "arrival_rate": rounded(rates[k]),
                "service_time": self._stated(self.fitted_times.handling[k]),
                "patience": self._stated(self.fitted_times.patience[k]),
                "answer_within": self.within / self.seconds,
                "min_service_level": self.level if len(rates) > 1 else None,
                "targets_hold": "day" if rare[k] else None,
            }
            for k, name in enumerate(observed.classes)
        ]

    def _stated(self, law: Law | None) -> dict[str, Any] | None:
        if law is None:
            return None
        shape = {"scv": rounded(law.scv)} if law.family in ("gamma", "lognormal") else {}
        return {"distribution": law.family, "mean": rounded(law.mean / self.seconds), **shape}

    def _policy(self, observed: ObservedDays) -> dict[str, Any]:
        if not self.weights:
            return {}
        ranks = [1 + sum(other > weight for other in set(self.weights)) for weight in self.weights]
        key, values = ("pick_rank", ranks) if self.strict else ("pick_weight", self.weights)
        # Every pair has one, so that a skill which is learned later takes its class's place in the order.
        links = [
            {"class": name, "server": team, key: value}
            for name, value in zip(observed.classes, values, strict=True)
            for team in observed.teams
        ]
        return {"links": links, "policy": {"pick": "priority", "pick_ties": "fcfs"} if self.strict else {}}


def rare_classes(volumes: Floats) -> Bools:
    """Those whose target holds over the day. In each period it would let a handful of customers decide the staff."""
    usual = volumes.mean(axis=0)
    return (usual < np.clip(_RARE_SHARE * usual.max(), *_RARE_VOLUMES)) & (len(usual) > 1)


def rounded(value: float) -> float:
    """Four digits: more than a log supports, and few enough to edit."""
    return float(f"{value:.4g}")


def _some(names: list[str], chosen: Bools) -> list[str]:
    return [name for name, taken in zip(names, chosen, strict=True) if taken]
