"""A plan's policy as a result states it: in plain words, and as the settings of a router."""

from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Floats, Ints, frozen
from flexdesign.model.policies import NAMED_POLICIES, shared_order
from flexdesign.model.restate import link_ranks, policy_of
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import Cell, Table, as_time, listed

_ROUTES = {
    "longest-idle": "the server that has been idle longest",
    "shortest-idle": "the server that has been idle least",
    "random": "any idle server, at random",
    "fastest": "the fastest idle server",
    "fewest-skills": "the idle server with the fewest skills, then the fastest",
    "priority": "an idle server in its order of preference",
}
_PICKS = {
    "fcfs": "the customer who has waited longest",
    "longest-queue": "the longest queue",
    "random": "any waiting class, at random",
    "priority": "the classes in its order of preference",
}


@dataclass(frozen=True, eq=False)
class DesignPolicy:
    """Grids are classes × pools, 0 where there is no link, and None where the policy has no use for them.

    Rank 1 goes first. `name` is H1 to H4, or None. Where all pools take the classes in one order, `pick_order` has
    their names in tiers.
    """

    route: str
    pick: str
    name: str | None
    route_ranks: Ints | None
    pick_ranks: Ints | None
    route_ties: str
    pick_ties: str
    delays: Floats | None
    reserves: Ints | None
    pick_weights: Floats | None
    lower_ranks_wait: bool = False
    pick_order: tuple[tuple[str, ...], ...] | None = None

    @classmethod
    def of(cls, system: System) -> "DesignPolicy":
        policy, (routes, picks), matrix = policy_of(system), link_ranks(system), system.matrix
        route, pick = ("priority", "priority") if policy.name else (policy.route, policy.pick)
        order = shared_order(picks) if pick == "priority" and not policy.name else None
        return cls(
            route,
            pick,
            policy.name,
            frozen(routes) if route == "priority" else None,
            frozen(picks) if pick == "priority" else None,
            policy.route_ties,
            policy.pick_ties,
            frozen(system.delays * matrix) if system.delays[matrix].any() else None,
            frozen(system.reserves * matrix) if system.reserves[matrix].any() else None,
            frozen(system.pick_weights * matrix) if system.weighs_waits else None,
            system.blocks_lower_ranks,
            None if order is None else _tiers(order, system.class_names),
        )

    def sentence(self) -> str:
        rule = f"An arrival goes to {_ROUTES[self.route]}, and a freed server takes {self._pick_rule}."
        rule = f"{NAMED_POLICIES[self.name].capitalize()} (policy {self.name})." if self.name else rule
        return " ".join([rule, *(f"{who} {what}." for who, what in self._provisos())])

    @property
    def _pick_rule(self) -> str:
        return _in_turn(self.pick_order) if self.pick_order else _PICKS[self.pick]

    def _provisos(self) -> list[tuple[str, str]]:
        stated = {
            ("Among equals, an arrival", f"goes to {_ROUTES[self.route_ties]}"): self.route_ties != "random",
            ("Among equals, a server", f"takes {_PICKS[self.pick_ties]}"): self.pick_ties != "random",
            ("A wait", "counts times its link's weight"): self.pick_weights is not None,
            ("A link with a delay", "takes only those who have waited that long"): self.delays is not None,
            ("A link with a reserve", "is used only while more servers than that are idle"): self.reserves is not None,
            ("A lower priority", "waits until the pool's higher queues are empty"): self.lower_ranks_wait,
        }
        return [proviso for proviso, applies in stated.items() if applies]

    @property
    def worth_showing(self) -> tuple[str, ...]:
        """Of `tables`. Without settings or ranks of a pool's own, the router's adds nothing to the rules."""
        own_picks = None if self.pick_order else self.pick_ranks
        grids = (self.route_ranks, own_picks, self.delays, self.reserves, self.pick_weights)
        return ("priorities", "router") if any(grid is not None for grid in grids) else ("priorities",)

    def tables(self, scenario: Scenario) -> dict[str, Table]:
        classes, pools = scenario.class_names, scenario.server_names
        rows: list[tuple[str, str]] = [("Every arrival", f"goes to {_ROUTES[self.route]}")]
        if self.route_ranks is not None:
            rows = _orders(classes, "goes to", self.route_ranks, pools)
        if self.pick_ranks is None or self.pick_order:
            rows.append(("Every freed server", f"takes {self._pick_rule}"))
        else:
            rows += _orders(pools, "takes", self.pick_ranks.T, classes)
        priorities = Table.of("Priorities", ["Who", "Rule"], rows + self._provisos())
        return {"priorities": priorities, "router": self._router(scenario)}

    def _router(self, scenario: Scenario) -> Table:
        """For each pool, its classes in the order in which it takes them."""
        matrix = scenario.matrix
        priorities = matrix * 1 if self.pick_ranks is None else self.pick_ranks
        columns = {
            "Priority": priorities,
            "Delay": 0 * matrix if self.delays is None else self.delays,
            "Reserve": 0 * matrix if self.reserves is None else self.reserves,
            "Weight": self.pick_weights,
            "Routing order": self.route_ranks,
        }
        grids = {name: grid for name, grid in columns.items() if grid is not None}
        links = sorted(np.argwhere(matrix).tolist(), key=lambda at: (at[1], priorities[*at]))
        pools, classes = scenario.server_names, scenario.class_names
        units = [scenario.time_unit * (name == "Delay") for name in grids]
        rows: list[list[Cell]] = [
            [pools[j], classes[i], *map(as_time, (grid[i, j].item() for grid in grids.values()), units)]
            for i, j in links
        ]
        return Table.of("Router settings", ["Pool", "Class", *grids], rows)


def _orders(owners: tuple[str, ...], verb: str, ranks: Ints, names: tuple[str, ...]) -> list[tuple[str, str]]:
    lines = zip(owners, ranks, strict=True)
    return [(owner, f"{verb} {_in_turn(_tiers(line, names))}") for owner, line in lines if line.any()]


def _tiers(ranks: Ints, names: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(names[k] for k in np.flatnonzero(ranks == rank)) for rank in np.unique(ranks[ranks > 0]))


def _in_turn(tiers: tuple[tuple[str, ...], ...]) -> str:
    return ", then ".join(listed(tier, len(tier), "or") for tier in tiers)
