"""The scenario: all that a user states about a system, immutable and checked."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from flexdesign.model.handling import Handling
from flexdesign.model.head_counts import as_count
from flexdesign.model.limits import FORMAT_VERSION
from flexdesign.model.reading import agreement, construction, ordering, shorthands, validation
from flexdesign.model.reading.conversion import Units
from flexdesign.model.reading.erlangs import with_loads_as_rates
from flexdesign.model.reading.faults import Finding
from flexdesign.model.reading.units import is_long
from flexdesign.model.scenario_keys import ScenarioKeys

if TYPE_CHECKING:
    import networkx as nx


class Scenario(ScenarioKeys):
    """Classes, pools, today's design and the design brief. Its attributes are the keys of a scenario file."""

    def contradictions(self) -> Iterator[Finding]:
        return agreement.contradictions(self)

    @classmethod
    def expanded(cls, data: Mapping[str, Any]) -> Mapping[str, Any]:
        return with_loads_as_rates(cls, shorthands.with_answer_times(data))

    def doubts(self, units: Units) -> Iterator[str]:
        yield from super().doubts(units)
        rows: Sequence[Any] = (*self.classes, *self.servers, *self.links)
        times = (
            row.service_time.law().mean if row.service_time else 1 / row.service_rate for row in rows if row.has_time
        )
        yield from shorthands.missing_open_hours(units, times)
        yield from shorthands.calendar_days(units)
        if "" in units.stated and units.stated - {"", units.time}:
            yield from shorthands.missing_unit(self._load(), units.time)

    def _load(self) -> float:
        """Demand over capacity, if every pool served every class."""
        demand = np.array([row.rate for row in self.classes])
        capacity = Handling.of(self).pool_rates(demand) @ [pool.count for pool in self.servers]
        return float(demand.sum() / capacity) if capacity > 0 else 0.0

    def in_order(self) -> Self:
        # In days or longer, bare rates have taken up the open hours, and a saved copy must not apply them again.
        hours = "" if is_long(self.time_unit) else self.open_hours
        return self.model_copy(update={**ordering.tables_in_order(self), "open_hours": hours})

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """A scenario from the keys of a scenario file. Raises an InputError that names every fault."""
        scenario = validation.build(cls, data)
        for caution in agreement.cautions(scenario):
            logging.getLogger(__name__).warning("%s", caution)
        return scenario

    @classmethod
    def from_arrays(
        cls,
        arrival_rates: ArrayLike,
        service_rates: ArrayLike | None,
        matrix: ArrayLike | None = None,
        *,
        counts: ArrayLike | None = None,
        waiting_rooms: ArrayLike | None = None,
        patience: ArrayLike | None = None,
        answer_within: ArrayLike | None = None,
        payoffs: ArrayLike | None = None,
        link_costs: ArrayLike | None = None,
        route_ranks: ArrayLike | None = None,
        pick_ranks: ArrayLike | None = None,
        class_names: Sequence[str] | None = None,
        server_names: Sequence[str] | None = None,
        service_times: ArrayLike | None = None,
        wrap_ups: ArrayLike | None = None,
        speeds: ArrayLike | None = None,
        max_occupancies: ArrayLike | None = None,
        link_speeds: ArrayLike | None = None,
        delays: ArrayLike | None = None,
        reserves: ArrayLike | None = None,
        pick_weights: ArrayLike | None = None,
        people: ArrayLike | None = None,
        hire_costs: ArrayLike | None = None,
        **settings: Any,
    ) -> Self:
        """A scenario from arrays; grids are classes × pools, and a single number stands for all.

        `service_rates` has one rate per pool, or one per pair. It may be None if `service_times` gives each class's
        time. Without `matrix`, every pool serves every class. `speeds`, `max_occupancies`, `people` and
        `hire_costs` are per pool, and so are `counts`, which are 1 unless `people` give them.
        `settings` are top-level keys of a scenario file, such as `policy={"pick": "longest-queue"}`.
        """
        tables = construction.tables_from_arrays(
            arrival_rates,
            service_rates,
            matrix,
            class_names,
            server_names,
            per_class={
                "waiting_room": waiting_rooms,
                "patience": patience,
                "answer_within": answer_within,
                "service_time": service_times,
                "wrap_up": wrap_ups,
            },
            per_pool={
                "count": counts,
                "speed": speeds,
                "max_occupancy": max_occupancies,
                "people": people,
                "hire_cost": hire_costs,
            },
            per_link={
                "payoff": payoffs,
                "cost": link_costs,
                "route_rank": route_ranks,
                "pick_rank": pick_ranks,
                "speed": link_speeds,
                "delay": delays,
                "reserve": reserves,
                "pick_weight": pick_weights,
            },
        )
        return cls.from_dict({**tables, **settings})

    @classmethod
    def from_graph(cls, graph: "nx.Graph", **settings: Any) -> Self:
        """A scenario from a bipartite graph whose edges are today's links.

        Attributes of nodes and edges are the keys of [[classes]], [[servers]] and [[links]]. A node with an
        arrival rate is a class, and any other is a pool.
        """
        return cls.from_dict({**construction.tables_from_graph(graph), **settings})

    def to_dict(self) -> dict[str, Any]:
        """The keys of a scenario file, without those that hold their default."""
        data = self.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        for k, pool in enumerate(self.servers):
            if pool.people is not None and not pool.roster:  # the count's default then follows from the people
                data["servers"][k] = {"name": pool.name, "count": as_count(pool.count), **data["servers"][k]}
        return {"version": FORMAT_VERSION, **data}

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some top-level keys changed."""
        return validation.build(type(self), {**dict(self), **changes})

    def with_matrix(self, matrix: ArrayLike) -> Self:
        """A copy whose pools have the skills in `matrix` (classes × pools)."""
        skills = construction.skills(matrix, self.class_names, len(self.servers))
        pools = (pool.model_copy(update={"skills": own}) for pool, own in zip(self.servers, skills, strict=True))
        return self.model_copy(update={"servers": tuple(pools)})

    def with_counts(self, counts: ArrayLike) -> Self:
        """A copy with these numbers of servers, one per pool."""
        values = construction.spread_over("counts", counts, (len(self.servers),))
        return self.replace(servers=[{**dict(pool), "count": n} for pool, n in zip(self.servers, values, strict=True)])
