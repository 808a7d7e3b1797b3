"""The result of `design`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from flexdesign.model.arrays import Bools
from flexdesign.model.goals import counts_lessons
from flexdesign.model.notes import Note
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.plant_words import in_own_words
from flexdesign.model.results.result import Result
from flexdesign.model.results.setbacks import Setback, setback_line
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import Cell, Estimate, Table, as_measure, counted, in_percent, listed, show
from flexdesign.model.targets import TARGETS, Miss, ServiceTargets
from flexdesign.planning.changes import lessons_in, team_sizes, training_cost, who, who_learns_what
from flexdesign.planning.fresh import FreshDraws
from flexdesign.planning.policy import DesignPolicy
from flexdesign.planning.remedy import Remedy, with_shortfall
from flexdesign.planning.rosters import roster_table
from flexdesign.search.problem.people import as_split, with_policy_of
from flexdesign.search.strategies.strategy import Stage
from flexdesign.verification.proposal import Change

# A bound further than this share from the objective says too little to quote.
USEFUL_GAP = 0.1
_DOUBTS = ("within-noise", "unconfirmed", "approximate", "fresh-draws")  # kinds of warning
_MEASURES = {"wait": "mean wait", "links": "number of links", "cost": "training cost", "payoff-rate": "payoff rate"}


def measure_name(objective: str) -> str:
    return _MEASURES.get(objective, objective)


def with_interval(value: float | None, half_width: float | None) -> Cell:
    return Estimate(value, half_width) if value is not None and half_width else value


Need = Literal["stability", "targets", "serving the class"]


@dataclass(frozen=True)
class LinkWorth:
    """How much better the design is with this link than without it, all else equal."""

    customer_class: str
    server: str
    worth: float | None  # None if the design is unstable without the link
    half_width: float | None
    needed_for: Need | None


@dataclass(frozen=True)
class TrainingStep:
    """People of one team learn one class. The figures hold once this step and all before it are done.

    They come from paired runs, and are None where there is no steady state or the time ran out.
    """

    changes: tuple[Change, ...]  # several if the team is listed person by person
    value: float | None = None  # of the design's `worth_measure`
    gain: float | None = None  # over today
    half_width: float | None = None  # of the gain
    progress: float | None = None  # the share of today's shortfall from the targets that is made up


@dataclass(frozen=True, eq=False, repr=False)
class Design(Result):
    """A recommended matrix and policy. `scenario` states them, ready to save; `today` is the scenario as it came.

    `bound` is a value that no design can beat, and `gap` the distance to it. `proof` says what was shown by going
    through every design: "links" (under this policy), "priorities" (links and all rankings) or "all" (any policy).
    Once a design is proven optimal under its policy, only `any_policy_bound` still speaks of other policies.
    `gain` is positive if the design is better than today's, whichever way the objective runs.
    """

    scenario: Scenario
    today: Scenario
    matrix: Bools
    policy: DesignPolicy
    changes: tuple[Change, ...]
    teams: tuple[str, ...]  # for each pool of `scenario`, the pool of `today` that its people come from
    objective_name: str
    objective: float
    objective_half_width: float | None
    current_objective: float | None
    current_misses: tuple[str, ...]
    setbacks: tuple[Setback, ...]
    gain: float | None
    gain_half_width: float | None
    significant: bool | None
    bound: float | None
    any_policy_bound: float | None
    gap: float | None
    proven_optimal: bool
    proof: str | None
    optimal_control: float | None
    worth_measure: str
    link_worths: tuple[LinkWorth, ...]
    next_link: LinkWorth | None
    evaluation: Evaluation
    current: Evaluation | None
    method: str
    exact: bool
    seed: int
    evaluations: int
    stages: tuple[Stage, ...]
    interrupted: bool
    warnings: tuple[Note, ...]
    fresh: FreshDraws | None = None
    people_trained: int | None = None  # None where whole teams learn
    steps: tuple[TrainingStep, ...] = ()
    meets_targets: bool = True  # false only in the `closest` of an InfeasibleError
    missed_targets: tuple[str, ...] = ()
    remedy: Remedy | None = None

    @property
    def _links(self) -> int:
        """A team has a link if any of its people has it."""
        return len({(i, self.teams[j]) for i, j in np.argwhere(self.matrix).tolist()})

    @property
    def _drops(self) -> list[Change]:
        return [change for change in self.changes if change.action == "drop"]

    @cached_property
    def _sizes(self) -> dict[str, int]:
        return team_sizes(self.scenario, self.teams)

    @property
    def _steps(self) -> tuple[TrainingStep, ...]:
        return self.steps or tuple(TrainingStep((change,)) for change in self.changes if change.action == "add")

    @property
    def _cost(self) -> float:
        """0 where the objective only counts lessons."""
        return 0.0 if counts_lessons(self.today) else training_cost(self.changes)

    @cached_property
    def changes_policy(self) -> bool:
        teams = np.array([self.today.server_names.index(name) for name in self.teams])
        before = DesignPolicy.of(with_policy_of(System.of(self.today), as_split(System.of(self.scenario), teams)))
        return before.tables(self.scenario) != self.policy.tables(self.scenario)

    def summary(self) -> list[str]:
        lines = [self._advice()]
        if any(change.people for change in self.changes):
            lessons = [change for step in self._steps for change in step.changes]
            lines.append(who_learns_what(lessons + self._drops, self._sizes))
        if not self.meets_targets:
            lines = with_shortfall(lines, self.missed_targets, self.remedy)
        if outcome := self._outcome():
            lines.append(outcome)
        lines += [self.fresh.sentence(measure_name(self.objective_name), self.figure)] if self.fresh else []
        if self.current and (self.changes or self.changes_policy):
            lines.append(setback_line(self.setbacks, self.scenario.time_unit, self.scenario.allocates))
        if (link := self.next_link) and (link.worth or 0) > (link.half_width or 0):
            worth = show(self.figure(link.worth, link.half_width, self.worth_measure))
            name = measure_name(self.worth_measure)
            effect = f"cut the {name} by {worth}" if self.worth_measure == "wait" else f"add {worth} to {name}"
            verb = "building" if self.scenario.allocates else "learning"
            lines.append(f"Best next link, limits aside: {link.server} {verb} {link.customer_class} would {effect}.")
        if counts_lessons(self.today) and self.objective_name == "cost":
            learner = "pool" if self.people_trained is None else "person"
            lines.append(f"No link has a cost, so this counts lessons: one for each {learner} and new skill.")
        if self.meets_targets:
            lines.append(self._quality())
        if self.optimal_control is not None:
            left = max(self.optimal_control - self.objective, 0.0)
            share = f" ({show(left / abs(self.objective), share=True)} more)" if self.objective else ""
            reach = f"{show(self.optimal_control)}{share}"
            lines.append(f"Perfect control of these links, moment by moment, could reach at most {reach}.")
        return [
            *lines,
            f"Method: {self.evaluation.basis}; {counted(self.evaluations, 'evaluation')}, seed {self.seed}.",
        ]

    def _advice(self) -> str:
        added = [change for change in self.changes if change.action == "add"]
        cost, action = self._cost, f"add {counted(len(added), 'link')}"
        if self.people_trained:
            lessons = lessons_in(added)
            action = f"train {self.people_trained:,} of the {counted(sum(self._sizes.values()), 'person', 'people')}"
            action += f" ({lessons:,} lessons)" * (lessons > self.people_trained)
        steps = [action + (f" at a cost of {show(cost)}" if cost else "")] * bool(added)
        if skills := sum(change.people or 0 for change in self._drops):
            steps.append(f"take {counted(skills, 'skill')} away")
        elif self._drops:
            steps.append(f"drop {counted(len(self._drops), 'link')}")
        steps += ["change the priorities"] * self.changes_policy
        if not steps:
            return "Keep today's design." if self.meets_targets else "The closest plan is today's design."
        opening = "Recommendation" if self.meets_targets else "The closest plan"
        if self.people_trained is not None:
            return f"{opening}: {listed(steps)}."
        return f"{opening}: {listed(steps)}, for {counted(int(self.matrix.sum()), 'link')} in all."

    def figure(self, value: float | None, half_width: float | None = None, measure: str = "") -> Cell:
        """A value of the objective, or of another `measure`, with its unit."""
        return as_measure(with_interval(value, half_width), measure or self.objective_name, self.scenario.time_unit)

    def _headline(self) -> str:
        name, changed = self.objective_name, self.changes or self.changes_policy
        if name in ("links", "cost"):
            if not self.meets_targets:
                return ""
            doubted = any(note.kind in _DOUBTS for note in self.warnings)
            aim = "meets every target" if ServiceTargets.of(self.today).needs else "keeps every queue stable"
            return "This may not meet every target: see the notes." if doubted else f"This {aim}."
        text = f"{measure_name(name).capitalize()}: {show(self.figure(self.objective, self.objective_half_width))}"
        if name in ("throughput", "payoff-rate") and self.scenario.time_unit:
            text += f" per {self.scenario.time_unit}"
        if self.current_objective is None or self.gain is None:
            return f"{text}."
        if changed:
            text += f", against {show(self.figure(self.current_objective))} today"
        if self.gain and self.current_objective:
            text += f" ({abs(self.gain / self.current_objective):.1%} {'better' if self.gain > 0 else 'worse'})"
        return f"{text}."

    def _shortfall(self) -> list[str]:
        """What today's design misses: the worst of its targets, and then its limits."""
        targets = [miss for miss in self.current_misses if isinstance(miss, Miss)]
        limits = [miss for miss in self.current_misses if not isinstance(miss, Miss)]
        classes = len({miss.who for miss in targets if miss.kind in TARGETS})
        start = f"{len(targets)} targets are missed; at worst, " * (len(targets) > 1)
        if classes > 1:
            everyone = f"{len(self.today.classes)} {'products' if self.today.allocates else 'classes'}"
            start = f"{classes} of {everyone} miss a target; at worst, "
        return [f"Today {start}{miss}." for miss in targets[:1]] + [f"Today {listed(limits)}."] * bool(limits)

    def _outcome(self) -> str:
        sentences, changed = [self._headline()], self.changes or self.changes_policy
        if self.current is None:
            return f"{sentences[0]} Today's design has no value to compare: see the note.".lstrip()
        if self.current_objective is None or self.gain is None:
            return f"{sentences[0]} Today's design leaves a class unserved.".lstrip()
        decided_by_wait = self.worth_measure != self.objective_name or (not self.gain and self.objective_name != "wait")
        if changed and decided_by_wait and self.current.mean_wait and self.evaluation.mean_wait is not None:
            before, after = (show(one.cell("mean_wait")) for one in (self.current, self.evaluation))
            sentences.append(f"The mean wait goes from {before} to {after}.")
        sentences += self._shortfall()
        if self.significant is False and self.gain > -(self.gain_half_width or 0):
            sentences.append(f"The lead, {show(self.figure(self.gain, self.gain_half_width))}, is not significant.")
        return " ".join(sentences).lstrip()

    def _quality(self) -> str:
        if self.proven_optimal:
            scope = "under any policy" if self.proof == "all" else "under this policy"
            scope = "" if self.scenario.allocates else f" {scope}"
            drawn = f", on the scenario's {self.scenario.uncertainty.draws} draws" * bool(self.fresh)
            open_policy = self.proof != "all" and not self.scenario.allocates
            others = self._reach("No other policy", self.any_policy_bound) if open_policy else ""
            return f"Proven optimal: no design within the limits does better{scope}{drawn}.{others}"
        proven = {
            "links": "These links are proven best under this policy, but another policy may do better.",
            "priorities": "Proven best among all links and all fixed priorities, but reserves may do better.",
        }.get(self.proof or "", "Not proven optimal.")
        return proven + self._reach("No design", self.bound)

    def _reach(self, subject: str, bound: float | None) -> str:
        if bound is None:
            return ""
        gap = abs(bound - self.objective) if self.proven_optimal else self.gap or 0.0
        if gap > USEFUL_GAP * abs(self.objective):
            return ""
        share = show(gap / abs(self.objective or 1), True)
        return f" {subject} can beat {show(self.figure(bound))}, which is {share} better."

    def tables(self) -> dict[str, Table]:
        """`training` is in order of worth, or where people learn one by one, in the order to carry out."""
        tables = {
            "training": self._lessons() if self.people_trained else self._training(),
            "drops": Table.of(
                "Links to drop",
                ["Pool", "Stops serving"],
                ([who([one], self._sizes) if one.people else one.server, one.customer_class] for one in self._drops),
            ),
            **self.policy.tables(self.scenario),
            **roster_table(self.scenario),
            "before_after": self._before_and_after(),
            **self.evaluation.tables(),
            "links": Table.of(
                "What each link is worth",
                ["Pool", "Class", self._worth_column, "Needed for"],
                ([link.server, link.customer_class, *self._worth_cells(link)] for link in self.link_worths),
            ).without_empty_columns(),
        }
        return in_own_words(self.scenario, tables)

    def text(self) -> str:
        return self.text_of(
            "training", "drops", *self.policy.worth_showing, "roster", "before_after", "classes", "servers", "periods"
        )

    @property
    def _worth_column(self) -> str:
        return "Mean wait saved" if self.worth_measure == "wait" else f"Worth in {measure_name(self.worth_measure)}"

    def _training(self) -> Table:
        costs = {(one.customer_class, one.server): one.cost for one in self.changes if one.action == "add"}
        cells = {(link.customer_class, link.server): self._worth_cells(link) for link in self.link_worths}
        pairs = [*(pair for pair in cells if pair in costs), *(pair for pair in costs if pair not in cells)]
        priced = bool(self._cost)
        rows = ([pair[1], pair[0], costs[pair] if priced else None, *cells.get(pair, (None, None))] for pair in pairs)
        table = Table.of("Training", ["Pool", "Learns", "Cost", self._worth_column, "Needed for"], rows)
        return table.without_empty_columns() if pairs else table

    def _lessons(self) -> Table:
        name, sizes = measure_name(self.worth_measure), self._sizes
        gain = "Wait saved so far" if self.worth_measure == "wait" else "Gain so far"
        columns = ["Step", "Who", "Learns", "Cost", name.capitalize(), gain, "Way to the targets"]
        rows = (
            [
                number,
                who(step.changes, sizes, len(step.changes)),
                step.changes[0].customer_class,
                training_cost(step.changes) if self._cost else None,
                self.figure(step.value, None, self.worth_measure),
                self.figure(step.gain, step.half_width, self.worth_measure),
                step.progress,
            ]
            for number, step in enumerate(self._steps, 1)
        )
        title = "Training" + ", in the order to carry out" * bool(self.steps)
        title += ", under the new priorities" * (bool(self.steps) and self.changes_policy)
        return Table.of(title, columns, rows, columns[-1:]).without_empty_columns()

    def _before_and_after(self) -> Table:
        keys = {"throughput": "Throughput"} | ({} if self.scenario.allocates else {"mean_wait": "Mean wait"})
        if any(link.payoff != 1 for link in self.scenario.links) or self.objective_name == "payoff":
            keys |= {"payoff": "Payoff", "payoff_rate": "Payoff rate"}
        rows: list[list[Cell]] = [["Links", int(self.today.matrix.sum()), self._links]]
        rows += [
            [name, self.current.cell(key) if self.current else None, self.evaluation.cell(key)]
            for key, name in keys.items()
        ]
        if self.evaluation.service_level is not None:
            levels = (one.cell("service_level") if one else None for one in (self.current, self.evaluation))
            rows.append(["Service level (%)", *map(in_percent, levels)])
        return Table.of("Before and after", ["Measure", "Today", "Recommended"], rows)

    def _worth_cells(self, link: LinkWorth) -> tuple[Cell, Cell]:
        return self.figure(link.worth, link.half_width, self.worth_measure), link.needed_for
