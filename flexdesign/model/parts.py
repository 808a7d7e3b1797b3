"""The tables of a scenario file, each checked on its own. docs/scenario.md describes every key."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from flexdesign.model.distributions import Law, Time
from flexdesign.model.record import Count, Name, NonNegative, Number, Positive, Record, Share, Whole

Route = Literal["longest-idle", "shortest-idle", "random", "fastest", "priority"]
Pick = Literal["fcfs", "longest-queue", "random", "priority"]
PolicyName = Literal["H1", "H2", "H3", "H4"]
ObjectiveName = Literal["throughput", "payoff", "payoff-rate", "profit", "wait", "links"]


def _table_as_pairs(value: Any) -> Any:
    return tuple(value.items()) if isinstance(value, dict) else value


def _rising(chances: float | tuple[float, ...]) -> float | tuple[float, ...]:
    if isinstance(chances, tuple) and (not chances or any(a > b for a, b in pairwise(chances))):
        raise ValueError("must list β1, β2, …, which never fall: βk is the chance that one of k servers is eligible")
    return chances


# A table keyed by name is held as pairs, so that a scenario stays immutable and hashable.
RatesByName = Annotated[tuple[tuple[Name, NonNegative], ...], BeforeValidator(_table_as_pairs), PlainSerializer(dict)]
SkillsByName = Annotated[
    tuple[tuple[Name, tuple[Name, ...]], ...], BeforeValidator(_table_as_pairs), PlainSerializer(dict)
]


def _one_of(record: Record, rate: str, time: str, required: bool = True) -> None:
    given = [key for key in (rate, time) if getattr(record, key) is not None]
    if len(given) == 2:
        raise ValueError(f"give {rate} or {time}, not both")
    if required and not given:
        raise ValueError(f"{rate} is missing (or give {time})")


class Targets(Record):
    """Service targets. In [design] they hold for every class; a class's own row overrides them."""

    max_mean_wait: NonNegative | None = None
    min_service_level: Share | None = None
    max_loss: Share | None = None


class CustomerClass(Targets):
    name: Name
    arrival_rate: NonNegative | None = None
    interarrival_time: Time | None = None
    waiting_room: Count | None = None
    patience: Time | None = None
    answer_within: NonNegative | None = None
    balking: tuple[Share, ...] = ()
    eligibility: Annotated[Share | tuple[Share, ...], AfterValidator(_rising)] | None = None
    spread: NonNegative = 0.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _one_of(self, "arrival_rate", "interarrival_time")
        if self.eligibility is not None and self.waiting_room != 0:
            raise ValueError("eligibility describes a loss system, so it needs waiting_room = 0")
        return self

    @property
    def rate(self) -> float:
        """Arrivals per unit of time, however the file states them."""
        return 1 / self.interarrival_time.law().mean if self.interarrival_time else self.arrival_rate or 0.0


class Pool(Record):
    name: Name
    count: Count = 1
    service_rate: Positive | None = None
    service_time: Time | None = None
    skills: tuple[Name, ...] = ()
    cost: NonNegative = 1.0
    min_count: Count = 0
    max_count: Count | None = None
    shrinkage: Annotated[Number, Field(ge=0, lt=1)] = 0.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _one_of(self, "service_rate", "service_time")
        if self.max_count is not None and self.max_count < self.min_count:
            raise ValueError(f"max_count {self.max_count} is below min_count {self.min_count}")
        return self

    @property
    def law(self) -> Law:
        return self.service_time.law() if self.service_time else Law("exponential", 1 / self.rate)

    @property
    def rate(self) -> float:
        """The rate of one server, however the file states it."""
        return self.service_rate or 1 / self.law.mean


class Link(Record):
    """Facts about one pair of a class and a pool. Listing a pair does not switch it on."""

    customer_class: Name = Field(alias="class")
    server: Name
    payoff: Number = 1.0
    cost: NonNegative = 0.0
    service_rate: Positive | None = None
    service_time: Time | None = None
    rule: Literal["required", "forbidden"] | None = None
    route_rank: Whole | None = None
    pick_rank: Whole | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _one_of(self, "service_rate", "service_time", required=False)
        return self


class Policy(Record):
    """How arrivals choose servers and servers choose classes, or the `name` of a rule that settles both."""

    route: Route = "longest-idle"
    pick: Pick = "fcfs"
    name: PolicyName | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.name and (self.route, self.pick) != ("longest-idle", "fcfs"):
            raise ValueError(f"{self.name} sets both route and pick; give the name or the two rules")
        return self


class DesignBrief(Targets):
    """The [design] table: what to optimise, and within which limits."""

    objective: ObjectiveName = "throughput"
    optimize: Annotated[tuple[Literal["links", "policy"], ...], Field(min_length=1)] | None = None
    max_links: Count | None = None
    max_skills: Count | None = None
    budget: NonNegative | None = None
    keep_current: bool = False
    horizon: Positive = 1.0


class DemandCase(Record):
    """One forecast, season or interval: the classes' rates times `scale`, except those that it names."""

    name: Name
    weight: Positive = 1.0
    scale: NonNegative = 1.0
    arrival_rates: RatesByName = ()


class Uncertainty(Record):
    """How demand cases are combined, and how many are drawn when classes have a spread."""

    take: Literal["expected", "worst"] = "expected"
    draws: Annotated[Whole, Field(ge=2)] = 20
    seed: Count = 0


class Alternative(Record):
    """A design of the user's own, for `compare`. A pool that it does not name keeps today's skills."""

    name: Name
    skills: SkillsByName = ()
