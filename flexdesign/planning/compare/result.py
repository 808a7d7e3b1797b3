"""The result of `compare`."""

from dataclasses import dataclass

from flexdesign.model.arrays import Bools
from flexdesign.model.goals import counts_lessons
from flexdesign.model.notes import Note
from flexdesign.model.parts import Policy
from flexdesign.model.policies import NAMED_POLICIES
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.plant_words import in_own_words
from flexdesign.model.results.result import Result
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import Cell, Estimate, Table, counted, listed, show

# A design that captures this share of pooling's benefit is named as enough.
_ENOUGH = 0.9
_MEASURE_WORDS = {"throughput": "throughput", "mean_wait": "mean wait"}


@dataclass(frozen=True, eq=False)
class ComparedDesign:
    """One design under one policy at one load. Without an `evaluation`, `reason` says why there is none."""

    name: str
    matrix: Bools
    links: int
    added_links: int
    training_cost: float
    forbidden_links: int
    policy: str
    load: float | None  # demand over capacity, in all
    stable: bool | None  # None if the method could not tell
    reason: str | None = None
    evaluation: Evaluation | None = None
    objective: float | None = None
    meets_targets: bool | None = None  # None without targets, or if a simulation is too close to call
    missed_targets: tuple[str, ...] = ()
    benefit_share: float | None = None  # (this − baseline) / (pooled − baseline), in the comparison's measure
    benefit_half_width: float | None = None
    baseline: str | None = None
    lessons: int | None = None  # people times the skills that each learns, under train = "people"

    @property
    def share_cell(self) -> Cell:
        if self.benefit_share is not None and self.benefit_half_width:
            return Estimate(self.benefit_share, self.benefit_half_width)
        return self.benefit_share

    def cell(self, key: str) -> Cell:
        return self.evaluation.cell(key) if self.evaluation else None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Designs side by side: for each load, for each policy, a row for each design."""

    scenario: Scenario
    objective_name: str
    benefit_measure: str  # "throughput" or "mean_wait"
    designs: tuple[ComparedDesign, ...]
    seed: int
    warnings: tuple[Note, ...]

    def summary(self) -> list[str]:
        first = self.designs[0]
        rows = [row for row in self.designs if row.load == first.load]
        rows = [row for row in rows if row.policy == first.policy or row.name == "optimised"]
        lines = [*self._enough(rows), *map(self._standing, (row for row in rows if row.name in ("today", "optimised")))]
        lines += self._fewest_lessons(rows)
        if unstable := [row.name for row in rows if row.stable is False and row.name != "today"]:
            lines.append(f"Unstable: {listed(unstable)}.")
        if meeting := [row.name for row in rows if row.meets_targets and not row.forbidden_links]:
            lines.append(f"The targets are met by {listed(meeting, most=10)}.")
        elif any(row.missed_targets for row in rows):
            lines.append("No permitted design here is shown to meet the targets.")
        load = "" if first.load is None else f" at load {show(first.load)}"
        under = f" under {first.policy}" * (not self.scenario.allocates)
        if len(rows) < len(self.designs):
            lines.append(f"This is{load}{under}; the table has the rest.")
        elif any(self._differs(row.evaluation.scenario) for row in rows if row.evaluation and row.name != "optimised"):
            lines.append(f"This is{load}{under}.")
        named = dict.fromkeys(row.policy for row in self.designs if row.policy in NAMED_POLICIES)
        lines += [f"Under {name}, {NAMED_POLICIES[name]}." for name in named if not self.scenario.allocates]
        bases = dict.fromkeys(row.evaluation.basis for row in self.designs if row.evaluation)
        return lines + [f"Method: {'; '.join(bases)}."] * bool(bases)

    def _differs(self, evaluated: Scenario) -> bool:
        """Whether a row was evaluated at another load, or under another policy, than the scenario states."""
        stated = self.scenario
        return evaluated.classes != stated.classes or evaluated.policy != (stated.policy or Policy())

    def _enough(self, rows: list[ComparedDesign]) -> list[str]:
        word, pooled = _MEASURE_WORDS[self.benefit_measure], next((r for r in rows if r.name == "pooled"), None)
        if not (pooled and pooled.evaluation):
            return []
        base = next((row for row in rows if row.name == pooled.baseline), None)
        if base is None or pooled.benefit_share is None:
            return [f"Full pooling shows no clear gain in {word} here."]
        ends = [show(row.cell(self.benefit_measure)) for row in (base, pooled)]
        gain = f"Full pooling ({counted(pooled.links, 'link')}) takes {word} from {ends[0]} ({base.name}) to {ends[1]}."
        enough = [row for row in rows if (row.benefit_share or 0) >= _ENOUGH and not row.forbidden_links]
        best = min(enough, key=lambda row: (row.links, -(row.benefit_share or 0)), default=pooled)
        if best.links < pooled.links and (best.benefit_share or 0) > 1 + max(best.benefit_half_width or 0, 1e-3):
            reached = show(best.cell(self.benefit_measure))
            return [gain, f'With {counted(best.links, "link")}, "{best.name}" does better still: {reached}.']
        if best.links >= pooled.links:
            return [gain, f"No permitted design here with fewer links captures {_ENOUGH:.0%} of that."]
        return [
            gain,
            f'With {counted(best.links, "link")}, "{best.name}" captures {show(best.share_cell, True)} of that.',
        ]

    def _fewest_lessons(self, rows: list[ComparedDesign]) -> list[str]:
        """The design that gains most for each lesson."""
        today = rows[0].benefit_share or 0
        taught = [row for row in rows if row.lessons and (row.benefit_share or 0) > today and not row.forbidden_links]
        if not taught:
            return []
        best = max(taught, key=lambda row: ((row.benefit_share or 0) - today) / (row.lessons or 1))
        lessons, share = counted(best.lessons or 0, "lesson"), show(best.share_cell, True)
        return [f'Lesson for lesson, "{best.name}" gains most: {share} of the benefit with {lessons}.']

    def _standing(self, row: ComparedDesign) -> str:
        who = ("Today's" if row.name == "today" else "The optimised") + f" design ({counted(row.links, 'link')})"
        if not row.evaluation:
            return f"{who} {'is unstable' if row.stable is False else 'could not be evaluated'}."
        if row.cell(self.benefit_measure) is None:
            return f"{who} leaves a class unserved."
        share = "" if row.benefit_share is None else f", which is {show(row.share_cell, True)} of pooling's benefit"
        return f"{who} has a {_MEASURE_WORDS[self.benefit_measure]} of {show(row.cell(self.benefit_measure))}{share}."

    def tables(self) -> dict[str, Table]:
        sweeps = [len({getattr(row, key) for row in self.designs}) > 1 for key in ("load", "policy")]
        own = self.objective_name not in ("throughput", "wait", "links", "cost")
        sweeps[1] &= not self.scenario.allocates
        waits = any(row.waiting_room != 0 for row in self.scenario.classes)
        costs = any(row.training_cost for row in self.designs) and not counts_lessons(self.scenario)
        columns = [
            "Load",
            "Policy",
            "Design",
            "Links",
            "Lessons",
            "Training cost",
            "Served",
            "Mean wait",
            "Service level",
        ]
        columns += [
            self.objective_name.replace("-", " ").capitalize() if own else "Objective",
            "Share of benefit",
            "Note",
        ]
        rows = (
            [
                row.load if sweeps[0] else None,
                row.policy if sweeps[1] else None,
                row.name,
                row.links,
                row.lessons,
                row.training_cost if costs else None,
                row.cell("throughput"),
                row.cell("mean_wait") if waits else None,
                row.cell("service_level"),
                self._objective_cell(row) if own else None,
                row.share_cell,
                _note(row),
            ]
            for row in self.designs
        )
        table = Table.of("Designs", columns, rows, ["Service level", "Share of benefit"]).without_empty_columns()
        return in_own_words(self.scenario, {"designs": table})

    def _objective_cell(self, row: ComparedDesign) -> Cell:
        cell = row.cell("payoff" if self.objective_name == "payoff" else "payoff_rate")
        if not isinstance(cell, Estimate) or row.objective is None:
            return row.objective
        horizon = self.scenario.design.horizon if self.objective_name == "profit" else 1.0
        return Estimate(row.objective, cell.half_width * horizon)


def _note(row: ComparedDesign) -> str | None:
    if not row.evaluation:
        notes = ["unstable" if row.stable is False else "not evaluated"]
    elif row.meets_targets is None:
        notes = ["targets too close to call"] * bool(row.missed_targets)
    else:
        notes = ["meets the targets" if row.meets_targets else "misses the targets"]
    return "; ".join(notes + [counted(row.forbidden_links, "forbidden link")] * bool(row.forbidden_links)) or None
