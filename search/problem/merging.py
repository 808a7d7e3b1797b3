"""Pools that differ in nothing but name and size are one pool to a router. A search is far quicker on the one."""

from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model.arrays import Ints
from flexdesign.model.parts import Policy
from flexdesign.model.payroll import apportioned
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.search.problem.people import with_pools


@dataclass(frozen=True, eq=False)
class Merger:
    today: System  # with the pools apart
    scenario: Scenario  # with them merged
    groups: Ints  # each pool's place among the merged ones

    @classmethod
    def of(cls, scenario: Scenario, allowed: bool = True) -> "Merger":
        """People, shrinkage, a reserve, a bound on the count or on occupancy, and two policies tell pools apart."""
        policy, today = scenario.policy or Policy(), System.of(scenario)
        allowed &= policy.route != "shortest-idle" and policy.name != "H2" and scenario.design.max_occupancy is None
        allowed &= not (scenario.periods or scenario.allocates)  # which fills the plant listed first
        facts: dict[str, list[object]] = {pool.name: [] for pool in scenario.servers}
        for link in scenario.links:
            facts[link.server].append(link.model_copy(update={"server": ""}))
        members: dict[object, list[int]] = {}
        for j, pool in enumerate(scenario.servers):
            bounded = pool.min_count or pool.max_count is not None or pool.max_occupancy
            own = bounded or pool.shrinkage or pool.on_payroll is not None
            key = pool.model_copy(update={"name": "", "count": 0}), *facts[pool.name]
            members.setdefault(key if allowed and not (own or today.reserves[:, j].any()) else j, []).append(j)
        groups, pools, names = np.zeros(len(facts), dtype=np.int64), [], {}
        for k, group in enumerate(members.values()):
            groups[group], first = k, scenario.servers[group[0]]
            names[first.name] = listed((scenario.server_names[j] for j in group), most=3)
            pools.append(first.model_copy(update={"name": names[first.name], "count": int(today.counts[group].sum())}))
        if len(pools) == len(groups) or len(set(names.values())) < len(pools):
            return cls(today, scenario, np.arange(len(groups)))
        links = tuple(
            link.model_copy(update={"server": names[link.server]}) for link in scenario.links if link.server in names
        )
        return cls(
            today, scenario.model_copy(update={"servers": tuple(pools), "links": links, "alternatives": ()}), groups
        )

    @property
    def merges(self) -> bool:
        return len(self.scenario.servers) < len(self.groups)

    def merged(self, plan: System) -> System:
        """A plan of today's pools, each group under the policy of its first."""
        firsts = with_pools(plan, np.unique(self.groups, return_index=True)[1])
        counts, names = np.bincount(self.groups, plan.counts).astype(np.int64), self.scenario.server_names
        return replace(firsts, source=self.scenario, pool_names=names, counts=counts)

    def apart(self, merged: System) -> System:
        return self.plan(merged, self.groups, self.counts(merged.counts))

    def counts(self, merged: Ints) -> Ints:
        """Each merged count, shared out as today's are."""
        counts = np.zeros(len(self.groups), dtype=np.int64)
        for k, total in enumerate(merged):
            today = self.today.counts[self.groups == k]
            counts[self.groups == k] = apportioned(today + (not today.any()), total)
        return counts

    def plan(self, merged: System, columns: Ints, counts: Ints) -> System:
        """The plan with the pools apart again, each like one of the merged plan's `columns`."""
        apart = with_pools(merged, columns)
        names = self.today.pool_names
        return replace(apart, source=self.today.source, pool_names=names, counts=counts)
