"""People with the same skills are searched as one pool, and the answer is handed back to them by name."""

from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model.notes import Note
from flexdesign.model.system import System
from flexdesign.model.tables import counted
from flexdesign.planning.design.result import Design
from flexdesign.search.problem.merging import Merger
from flexdesign.search.problem.objectives import OwnObjective
from flexdesign.search.problem.people import as_split, regrouped, teams_of, unsplit
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.scorer import Scorer
from flexdesign.search.scoring.workers import ExecutionOptions


@dataclass(frozen=True, eq=False)
class Grouping:
    asked: Problem
    problem: Problem  # with like pools merged, and trained by the person
    merger: Merger

    @classmethod
    def of(cls, asked: Problem, options: ExecutionOptions) -> "Grouping | None":
        """None where grouping would change the question, or would trade an exact search for a simulated one."""
        scenario, today = asked.scenario, asked.system
        counts_links = scenario.design.max_links is not None or asked.objective.name == "links"
        if counts_links or isinstance(asked.objective, OwnObjective) or options.method not in ("auto", "simulation"):
            return None
        if "reserves" in asked.levers:  # a reserve counts the idle servers of one pool, so a group's is no member's
            return None
        if not np.isnan(asked.staff.people).all():
            return None
        singles = (today.counts == 1).all() and (asked.allowed & ~today.matrix).any()
        if not (asked.by_person or singles) or not (merger := Merger.of(scenario)).merges:
            return None
        if not asked.by_person and (
            2 * len(merger.scenario.servers) > len(scenario.servers) or Scorer(asked, options).batch_model(today)
        ):
            return None
        merged = Problem.of(merger.scenario, by_person=True)
        return cls(asked, replace(merged, max_lessons=asked.max_lessons), merger)

    def merged(self, plan: System) -> System:
        return regrouped(as_split(replace(plan, source=self.problem.scenario), self.merger.groups[teams_of(plan)]))

    def apart(self, merged: System) -> System:
        """The plan in today's pools. Of people who are alike, the first in the file learn."""
        left, rows = merged.counts.copy(), []
        for j, (group, count) in enumerate(zip(self.merger.groups, self.asked.system.counts, strict=True)):
            own = np.flatnonzero(teams_of(merged) == group)
            if not count:
                rows.append((j, own[0], 0))
            for column in own[::-1]:
                if taken := min(count, left[column]):
                    rows.append((j, column, taken))
                    count, left[column] = count - taken, left[column] - taken
        teams, columns, counts = np.array(sorted(rows)).T
        plan = self.merger.plan(unsplit(merged), columns, counts)
        untaught = (self.asked.system.matrix | self.asked.required)[:, teams]
        plan = plan.with_matrix(plan.matrix & (untaught | (counts > 0)))  # an empty pool has nobody who could learn
        return as_split(plan, teams) if len(teams) > len(self.merger.groups) else plan

    def by_name(self, found: Design) -> Design:
        """The steps of training were worked out for the groups, and are handed to their members."""
        group_names = (self.problem.system.pool_names[k] for k in self.merger.groups)
        groups = dict(zip(self.asked.system.pool_names, group_names, strict=True))
        lessons, steps = [change for change in found.changes if change.action == "add"], []
        for step in found.steps:
            lesson = step.changes[0].customer_class, step.changes[0].server
            own = (one for one in lessons if (one.customer_class, groups[one.server]) == lesson)
            steps.append(replace(step, changes=tuple(own)))
        note = Note(
            "grouped",
            f"For the search, the {len(groups)} pools were put into "
            f"{counted(len(self.problem.scenario.servers), 'group')} of people who are alike. Those first in the file "
            "are named, and any others of their group would do as well.",
        )
        return replace(found, steps=tuple(steps), warnings=(note, *found.warnings))
