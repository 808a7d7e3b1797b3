"""People with the same skills are searched as one pool, and the answer is handed back to them by name."""

from dataclasses import dataclass, replace

import numpy as np

from flexdesign.evaluators.evaluate import evaluation_of
from flexdesign.model.arrays import Ints, frozen
from flexdesign.model.notes import Note
from flexdesign.model.restate import scenario_of
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.system import System
from flexdesign.model.tables import counted
from flexdesign.planning.changes import changes_in
from flexdesign.planning.design.result import Design
from flexdesign.planning.policy import DesignPolicy
from flexdesign.search.confirmation import Confirmed
from flexdesign.search.problem.merging import Merger
from flexdesign.search.problem.objectives import OwnObjective
from flexdesign.search.problem.people import Split, as_split, regrouped, stated, teams_of, unsplit
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.scorer import Scorer
from flexdesign.search.scoring.workers import Means


@dataclass(frozen=True, eq=False)
class Grouping:
    asked: Problem
    problem: Problem  # with like pools merged, and trained by the person
    merger: Merger

    @classmethod
    def of(cls, asked: Problem, means: Means) -> "Grouping | None":
        """None where grouping would change the question, or would trade an exact search for a simulated one."""
        scenario, today = asked.scenario, asked.system
        counts_links = scenario.design.max_links is not None or asked.objective.name == "links"
        if counts_links or isinstance(asked.objective, OwnObjective) or means.method not in ("auto", "simulation"):
            return None
        singles = (today.counts == 1).all() and (asked.allowed & ~today.matrix).any()
        if not (asked.by_person or singles) or not (merger := Merger.of(scenario)).merges:
            return None
        if not asked.by_person and (
            2 * len(merger.scenario.servers) > len(scenario.servers) or Scorer(asked, means).batch_model(today)
        ):
            return None
        brief = scenario.design.model_copy(update={"train": "people"})
        merged = Problem.of(merger.scenario.model_copy(update={"design": brief}))
        return cls(asked, replace(merged, max_lessons=asked.max_lessons), merger)

    def merged(self, plan: System) -> System:
        wide = as_split(replace(plan, source=self.problem.scenario), self.merger.groups[teams_of(plan)])
        return regrouped(wide, np.arange(plan.shape[1]), plan.matrix, plan.counts)

    def apart(self, merged: System) -> tuple[System, Ints]:
        """The plan in today's pools, and the pool of `merged` that each is part of. The first in the file learn."""
        left, rows = merged.counts.copy(), []
        for j, (group, count) in enumerate(zip(self.merger.groups, self.asked.system.counts, strict=True)):
            own = np.flatnonzero(teams_of(merged) == group)
            rows += [(j, own[0], 0)] * int(not count)
            for column in own[::-1]:
                if taken := min(count, left[column]):
                    rows.append((j, column, taken))
                    count, left[column] = count - taken, left[column] - taken
        teams, columns, counts = np.array(sorted(rows)).T
        plan, today = self.merger.plan(unsplit(merged), columns, counts), self.asked.system.matrix[:, teams]
        plan = plan.with_matrix(plan.matrix & (today | (counts > 0)))
        return stated(as_split(plan, teams)) if len(teams) > len(self.merger.groups) else plan, columns

    def by_name(self, found: Design, winner: Confirmed, today: Confirmed | None) -> Design:
        asked, plan = self.asked, self.apart(winner.candidate.plan)[0]
        changes = changes_in(replace(asked, person_skills=self.problem.person_skills), plan)
        group_names = (self.problem.system.pool_names[k] for k in self.merger.groups)
        groups = dict(zip(asked.system.pool_names, group_names, strict=True))
        steps = []
        for step in found.steps:
            lesson = step.changes[0].customer_class, step.changes[0].server
            own = (one for one in changes if one.people and (one.customer_class, groups[one.server]) == lesson)
            steps.append(replace(step, changes=tuple(own)))
        fewer = counted(len(self.problem.scenario.servers), "group")
        note = Note(
            "grouped",
            f"For the search, the {len(groups)} pools were put into {fewer} of people who are alike, and any "
            "number of a group could learn a skill. No skill is taken away unless it "
            "is forbidden. Those first in the file are named, and any others of their group would do as well.",
        )
        evaluation = self._evaluation(winner)
        named = replace(
            found,
            scenario=evaluation.scenario,
            today=asked.scenario,
            matrix=frozen(plan.matrix),
            policy=DesignPolicy.of(plan),
            changes=changes,
            teams=tuple(asked.system.pool_names[j] for j in teams_of(plan)),
            steps=tuple(steps),
            evaluation=evaluation,
            current=self._evaluation(today) if today else None,
            warnings=(note, *found.warnings),
        )
        # A search that may take skills away could do better than the bounds say.
        unbounded = replace(named, bound=None, gap=None, any_policy_bound=None, proven_optimal=False, proof=None)
        return named if asked.by_person else unbounded

    def _evaluation(self, found: Confirmed) -> Evaluation:
        plan, columns = self.apart(found.candidate.plan)
        parts = [self.merger.measures(part, columns, plan.counts) for part in found.parts]
        return evaluation_of(plan.source if isinstance(plan, Split) else scenario_of(plan), plan, parts)
