"""The result of `fit`."""

from collections.abc import Iterable
from dataclasses import dataclass

from flexdesign.model.notes import Note
from flexdesign.model.results.result import Result
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import Cell, Table, as_measure, as_time, counted, listed, show, show_time
from flexdesign.planning.fit.back_test import BackTest, Match
from flexdesign.planning.fit.log import LeftOut
from flexdesign.planning.fit.pattern import KindOfDay
from flexdesign.planning.fit.verdict import DIFFERS, MATCHES, NO_WAITS, QUESTIONED
from flexdesign.planning.fit.workforce import FittedShift

MEASURES = {"abandon_probability": "Abandon", "mean_wait": "Mean wait", "service_level": "Service level"}


@dataclass(frozen=True)
class PatiencePoint:
    wait: float
    kaplan_meier: float  # the share who would wait longer
    modelled: float


@dataclass(frozen=True)
class FittedClass:
    name: str
    customers: int
    abandoned: int
    service_time: float
    service_distribution: str
    service_scv: float
    patience: float | None
    patience_distribution: str | None
    patience_curve: tuple[PatiencePoint, ...]


@dataclass(frozen=True)
class FittedTeam:
    name: str
    skills: tuple[str, ...]
    members: tuple[str, ...]
    present: float  # on average over the periods
    people: int | None  # who work on a usual day; None if the log names nobody


@dataclass(frozen=True)
class FittedPeriod:
    name: str
    volume: float
    volume_sd: float | None  # between days
    present: float
    available: float


@dataclass(frozen=True)
class Trend:
    first: float  # customers a day, at the start of the log
    latest: float
    step_on: str | None  # the first day at the latest level, if demand changed at once


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A scenario estimated from a log, and how well it reproduces that log."""

    questions: tuple[Note, ...]  # readings of the log that failed a check. They also head the warnings.
    scenario: Scenario
    source: str
    columns: dict[str, str]
    rows: int
    rows_used: int
    left_out: tuple[LeftOut, ...]
    days: tuple[str, ...]
    hours: tuple[str, str]
    time_unit: str
    answer_within: float
    shared_spread: float
    trend: Trend | None
    kinds_of_day: tuple[KindOfDay, ...]  # none if weekdays do not differ
    availability: float
    order_of_service: str  # fcfs, weights or priority
    classes: tuple[FittedClass, ...]
    servers: tuple[FittedTeam, ...]
    shifts: tuple[FittedShift, ...]  # none if people can work from opening to closing
    periods: tuple[FittedPeriod, ...]
    back_test: BackTest
    held_out_days: tuple[str, ...]
    held_out: BackTest | None  # of a model that was fitted without those days
    verdict: str
    matches: bool | None  # None for any verdict but "matches" and "does not match"
    method: str
    exact: bool
    seed: int
    warnings: tuple[Note, ...]

    def summary(self) -> list[str]:
        lines = [*(f"Question: {question}" for question in self.questions), self._what_was_read(), self._verdict()]
        if self.left_out:
            most = max(self.left_out, key=lambda one: one.count)
            lines.append(
                f"Left out {self.rows - self.rows_used:,} of {counted(self.rows, 'row')}, as listed below. "
                f'The main reason, for {most.count:,}, is "{most.reason}".'
            )
        lines += [*self._demand(), *self._people(), self._aim()]
        if not self.has_waits:
            return lines
        lines += [
            f"Availability was estimated to fit, not observed: {self.availability:.0%} of the "
            f"{sum(team.present for team in self.servers):.1f} servers present.",
            f"Model against log: {self._in_words(self.back_test.overall)}.",
        ]
        if self.held_out:
            days = counted(len(self.held_out_days), "day")
            days = f"the last {days}" if self.trend else days
            lines.append(f"On {days} held out of a second fit: {self._in_words(self.held_out.overall)}.")
        return [*lines, f"Method: {self.method}, not exact."]

    @property
    def has_waits(self) -> bool:
        return self.back_test.overall.observed.mean_wait is not None

    @property
    def people(self) -> int | None:
        """None if the log names nobody."""
        known = [team.people for team in self.servers if team.people is not None]
        return sum(known) if known else None

    def _what_was_read(self) -> str:
        opens, closes = self.hours
        return (
            f"Read {counted(self.rows_used, 'customer')} on {counted(len(self.days), 'day')}: "
            f"{counted(len(self.classes), 'class', 'classes')}, {counted(len(self.servers), 'team')}, "
            f"open {'round the clock' if opens == closes else f'{opens} to {closes}'}."
        )

    def _verdict(self) -> str:
        if self.verdict == QUESTIONED:
            these = "question" if len(self.questions) == 1 else "questions"
            return f"The log may have been misread. Settle the {these} above before you plan on this model."
        if self.verdict == NO_WAITS:
            return "The log has no waits, so the waits and service level of the model could not be tested."
        if self.verdict == MATCHES:
            unlike = listed(one.name for one in self.back_test.unlike_classes(self.answer_within))
            but = f", but not for {unlike}" if unlike else ""
            return f"The model matches the log on the days held out{but}."
        if self.verdict != DIFFERS:
            return "There is too little data to tell whether the model matches the log."
        if self.back_test.stable and not self.back_test.overall.misses(self.answer_within):
            return "The model matches the days that it was fitted to, but NOT those held out."
        return "The model does NOT match the log."

    def _demand(self) -> list[str]:
        volume, spread = sum(period.volume for period in self.periods), show(self.shared_spread, True)
        if self.trend:
            change = "grew" if self.trend.latest > self.trend.first else "fell"
            when = f"on {self.trend.step_on}" if self.trend.step_on else "over the log"
            lines = [
                f"Demand {change} from {_volume(self.trend.first)} to {_volume(volume)} customers a day {when}. "
                f"The scenario is for the latest level, {_volume(volume)}, with a spread of {spread} between days."
            ]
        else:
            lines = [f"A day brings {_volume(volume)} customers, with a spread of {spread} between days."]
        if self.kinds_of_day:
            kinds = "; ".join(f"{_volume(volume * kind.scale)} on {kind.name}" for kind in self.kinds_of_day)
            lines.append(f"Weekdays differ, and are saved as kinds of day: {kinds}.")
        return lines

    def _people(self) -> list[str]:
        if self.people is None:
            return []
        named = sum(len(team.members) for team in self.servers)
        at_once = max(period.present for period in self.periods)
        line = (
            f"Plans count on {counted(self.people, 'person', 'people')}: as many as work on a usual day. "
            f"The log names {named:,}, and about {at_once:,.0f} are present at the peak."
        )
        if self.shifts:
            line += f" They are given shifts of {show(self.shifts[0].hours)} hours."
        return [line]

    def _aim(self) -> str:
        level, within = self.scenario.design.overall_service_level, show_time(self.answer_within, self.time_unit)
        return (
            f"The target is {level:.0%} within {within}, in each period. design seeks the least training that meets "
            "it, and staff --redesign may also hire."
        )

    def note_lines(self) -> list[str]:
        """Without the questions, which the summary has."""
        return [f"Note: {warning}" for warning in self.warnings if warning not in self.questions]

    def _in_words(self, match: Match) -> str:
        within = show_time(self.answer_within, self.time_unit)
        abandon, wait, level = (match.in_words(key, self.time_unit) for key in MEASURES)
        return f"abandonment {abandon}, mean wait {wait}, service level (within {within}) {level}"

    def text(self) -> str:
        return self.text_of("columns", "left_out", "classes", "servers", "back_test", "back_test_periods")

    def tables(self) -> dict[str, Table]:
        unit, test, held = self.time_unit, self.back_test, self.held_out
        totals = [("All days", test.overall), *([("Held-out days", held.overall)] if held else [])]
        return {
            "columns": Table.of("Columns read", ["Role", "Heading"], self.columns.items()),
            "left_out": Table.of(
                "Rows left out",
                ["Why", "Rows", "The first"],
                ([one.reason, one.count, ", ".join(map(str, one.rows[:4]))] for one in self.left_out),
            ),
            "classes": Table.of(
                "Classes",
                [
                    "Class",
                    "Customers",
                    "Handling time",
                    "Shape",
                    "Variance / mean²",
                    "Abandoned",
                    "Mean patience",
                    "Its shape",
                ],
                (
                    [
                        c.name,
                        c.customers,
                        as_time(c.service_time, unit),
                        c.service_distribution,
                        round(c.service_scv, 2),
                        c.abandoned,
                        as_time(c.patience, unit),
                        c.patience_distribution,
                    ]
                    for c in self.classes
                ),
            ).without_empty_columns(),
            "servers": Table.of(
                "Teams",
                ["Team", "People named", "On a usual day", "Present", "Skills"],
                (
                    [t.name, len(t.members) or None, t.people, round(t.present, 1), "; ".join(t.skills)]
                    for t in self.servers
                ),
            ).without_empty_columns(),
            "back_test": _matches("Back-test", unit, "Class", [*totals, *_named(test.classes)]),
            "back_test_periods": _matches("Back-test by period", unit, "Period", _named(test.periods)),
            "held_out": _matches("Held-out days by class", unit, "Class", _named(held.classes if held else ())),
            "held_out_periods": _matches(
                "Held-out days by period", unit, "Period", _named(held.periods if held else ())
            ),
            "periods": Table.of(
                "A typical day",
                ["Period", "Volume", "Standard deviation", "Servers present", "Servers available"],
                ([p.name, p.volume, p.volume_sd, p.present, p.available] for p in self.periods),
            ),
            "patience": Table.of(
                "The share who would wait longer",
                ["Class", "Wait", "Kaplan-Meier", "Modelled"],
                (
                    [c.name, as_time(p.wait, unit), p.kaplan_meier, p.modelled]
                    for c in self.classes
                    for p in c.patience_curve
                ),
                ["Kaplan-Meier", "Modelled"],
            ),
            "members": Table.of(
                "Who is in which team", ["Server", "Team"], ([one, t.name] for t in self.servers for one in t.members)
            ),
        }


def _volume(customers: float) -> str:
    return f"{customers:,.0f}" if customers >= 20 else f"{customers:.1f}"


def _named(matches: Iterable[Match]) -> list[tuple[str, Match]]:
    return [(match.name, match) for match in matches]


def _matches(title: str, unit: str, label: str, matches: list[tuple[str, Match]]) -> Table:
    columns = [f"{name}, {side}" for name in MEASURES.values() for side in ("log", "model")]
    rows: Iterable[list[Cell]] = (
        [
            name,
            *(
                as_measure(getattr(side, key), key, unit)
                for key in MEASURES
                for side in (match.observed, match.modelled)
            ),
        ]
        for name, match in matches
    )
    return Table.of(title, [label, *columns], rows, [name for name in columns if "wait" not in name])
