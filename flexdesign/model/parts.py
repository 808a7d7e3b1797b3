"""The tables of a scenario file, each checked on its own. docs/scenario.md describes every key."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag

from flexdesign.model import limits
from flexdesign.model.distributions import Distribution, Law
from flexdesign.model.reading.faults import Finding
from flexdesign.model.reading.spelling import shown
from flexdesign.model.reading.validation import Record
from flexdesign.model.reading.values import (
    AtWork,
    ByName,
    Cost,
    Count,
    Duration,
    Flag,
    HeadCount,
    Level,
    ListOfWords,
    Money,
    Name,
    Names,
    PositiveDuration,
    PositiveRate,
    Rank,
    Rate,
    RatesByName,
    Ratio,
    Scale,
    Share,
    Shares,
    SkillsByName,
    Spread,
    Text,
    Whole,
    Written,
    one_of,
    split_numbers,
)

Route = Literal["longest-idle", "shortest-idle", "random", "fastest", "fewest-skills", "priority"]
Pick = Literal["fcfs", "longest-queue", "random", "priority"]
RouteTies = Literal["random", "longest-idle"]
PickTies = Literal["random", "fcfs"]
Counted = Literal["all", "not-early-abandons", "answered"]
PolicyName = Literal["H1", "H2", "H3", "H4"]
ObjectiveName = Literal["throughput", "payoff", "payoff-rate", "profit", "wait", "links", "cost"]
Rule = Literal["required", "forbidden"]
Span = Literal["period", "day"]
Lever = Literal["links", "policy", "both", "delays", "reserves", "weights"]
Trainees = Literal["teams", "people"]
Take = Literal["expected", "worst"]


def _rising(chances: tuple[float, ...]) -> tuple[float, ...]:
    if not chances or any(a > b for a, b in pairwise(chances)):
        raise ValueError("must list β1, β2, …, which never fall: βk is the chance that one of k servers is eligible")
    return chances


def _one_or_many(value: Any) -> str:
    if isinstance(value, str):
        return "many" if "[" in value or len(split_numbers(value)) > 1 else "one"
    return "many" if isinstance(value, list | tuple | np.ndarray) else "one"


Eligibility = Annotated[
    Annotated[Share, Tag("one")] | Annotated[Shares, AfterValidator(_rising), Tag("many")], Discriminator(_one_or_many)
]
Speed = Annotated[Ratio, Field(ge=1 / limits.SPEED, le=limits.SPEED)]
Occupancy = Annotated[Share, Field(gt=0)]
Levers = Annotated[tuple[Annotated[Lever, one_of(Lever)], ...], ListOfWords]


def _some(levers: tuple[str, ...]) -> tuple[str, ...]:
    if not levers:
        raise ValueError("is empty. Give links, policy, delays, reserves or weights")
    named = {*levers, "links", "policy"} if "both" in levers else set(levers)
    return tuple(sorted(named - {"both"}))


def _rate_or_time(record: Record, rate: str, time: str, required: bool = True) -> Iterator[Finding]:
    given = [key for key in (rate, time) if getattr(record, key) is not None]
    if len(given) == 2:
        yield (time,), f"give {rate} or {time}, not both"
    if required and not given:
        yield (rate,), f"{rate} is missing (or give {time})"


class Named(Record):
    name: Name


class Targets(Record):
    """Service targets. In [design] they hold for every class; a class's own row overrides them."""

    max_mean_wait: Duration | None = None
    min_service_level: Level | None = None
    max_loss: Share | None = None


class Timed:
    """A class, a pool or a link: each may state a handling time."""

    @property
    def has_time(self) -> bool:
        return any(getattr(self, key) is not None for key in ("service_rate", "service_time"))


class CustomerClass(Targets, Named, Timed):
    arrival_rate: Rate | None = None
    interarrival_time: Distribution | None = None
    waiting_room: Count | None = None
    patience: Distribution | None = None
    answer_within: Duration | None = None
    balking: Shares = ()
    eligibility: Eligibility | None = None
    spread: Spread = 0.0
    service_rate: PositiveRate | None = None
    service_time: Distribution | None = None
    wrap_up: Duration = 0.0
    retry: Annotated[Ratio, Field(lt=1)] = 0.0
    retry_after: Distribution | None = None
    targets_hold: Annotated[Span, one_of(Span)] | None = None

    def contradictions(self) -> Iterator[Finding]:
        yield from _rate_or_time(self, "arrival_rate", "interarrival_time")
        yield from _rate_or_time(self, "service_rate", "service_time", required=False)
        if self.retry and self.retry_after is None:
            yield ("retry_after",), "retry needs retry_after, the time until the next try"
        if self.eligibility is not None and (self.waiting_room is None or self.waiting_room > 0):
            yield ("eligibility",), "eligibility describes a loss system, so it needs waiting_room = 0"

    @property
    def rate(self) -> float:
        """Arrivals per unit of time, however the file states them."""
        return 1 / self.interarrival_time.law().mean if self.interarrival_time else self.arrival_rate or 0.0


class Pool(Named, Timed):
    count: AtWork = 1
    service_rate: PositiveRate | None = None
    service_time: Distribution | None = None
    skills: Names = ()
    cost: Cost = 1.0
    min_count: HeadCount = 0
    max_count: HeadCount | None = None
    shrinkage: Annotated[Ratio, Field(lt=1)] = 0.0
    speed: Speed = 1.0
    max_occupancy: Occupancy | None = None
    team: Text = ""
    members: Names = ()
    people: HeadCount | None = None
    hire_cost: Cost | None = None
    max_hires: HeadCount | None = None
    roster: Annotated[tuple[tuple[Name, HeadCount], ...], ByName, Written] = ()

    def contradictions(self) -> Iterator[Finding]:
        yield from _rate_or_time(self, "service_rate", "service_time", required=False)
        if self.max_count is not None and self.max_count < self.min_count:
            yield ("max_count",), f"max_count {self.max_count} is below min_count {self.min_count}"

    @property
    def on_payroll(self) -> int | None:
        """The pool's people, if they are known: `people`, or those on its roster, or its members if all are named."""
        if self.people is not None:
            return self.people
        if self.roster:
            return sum(people for _, people in self.roster)
        return len(self.members) if self.members and len(self.members) >= self.count else None

    @property
    def law(self) -> Law:
        """The time that the pool itself states, before any speed. Its mean is NaN if it states none."""
        return self.service_time.law() if self.service_time else Law("exponential", 1 / (self.service_rate or np.nan))

    @property
    def rate(self) -> float:
        """The rate of `law`. `Handling` has the rates at which the pool serves each class."""
        return self.service_rate or 1 / self.law.mean


class Link(Record, Timed):
    """Facts about one pair of a class and a pool. Listing a pair does not switch it on."""

    customer_class: Name = Field(alias="class")
    server: Name
    payoff: Money = 1.0
    cost: Cost = 0.0
    service_rate: PositiveRate | None = None
    service_time: Distribution | None = None
    rule: Annotated[Rule, one_of(Rule)] | None = None
    route_rank: Rank | None = None
    pick_rank: Rank | None = None
    delay: Duration = 0.0
    reserve: HeadCount = 0
    pick_weight: Annotated[Ratio, Field(ge=limits.SMALLEST)] = 1.0
    speed: Speed = 1.0

    def contradictions(self) -> Iterator[Finding]:
        return _rate_or_time(self, "service_rate", "service_time", required=False)

    @property
    def label(self) -> str:
        return f"{shown(self.customer_class)} at {shown(self.server)}" if self.customer_class and self.server else ""

    @property
    def states_anything(self) -> bool:
        return any(
            getattr(self, key) != field.default
            for key, field in type(self).model_fields.items()
            if not field.is_required()
        )


class Policy(Record):
    """How arrivals choose servers and servers choose classes, or the `name` of a rule that settles both."""

    shorthand: ClassVar[str] = "name"

    route: Annotated[Route, one_of(Route)] = "longest-idle"
    pick: Annotated[Pick, one_of(Pick)] = "fcfs"
    name: Annotated[PolicyName, one_of(PolicyName)] | None = None
    route_ties: Annotated[RouteTies, one_of(RouteTies)] = "random"
    pick_ties: Annotated[PickTies, one_of(PickTies)] = "random"
    lower_ranks_wait: Flag = False

    def contradictions(self) -> Iterator[Finding]:
        if self.name and (self.route, self.pick) != ("longest-idle", "fcfs"):
            yield ("name",), f"{self.name} sets both route and pick. Give the name or the two rules"


class DesignBrief(Targets):
    """The [design] table: what to optimise, and within which limits."""

    objective: Annotated[ObjectiveName, one_of(ObjectiveName)] = "throughput"
    optimize: Annotated[Levers, AfterValidator(_some)] | None = None
    train: Annotated[Trainees, one_of(Trainees)] = "teams"
    max_links: Count | None = None
    max_skills: Count | None = None
    max_people: Count | None = None
    budget: Cost | None = None
    keep_current: Flag = False
    horizon: PositiveDuration = 1.0
    tolerance: Share = 1e-4
    overall_service_level: Level | None = None
    targets_hold: Annotated[Span, one_of(Span)] = "period"
    max_occupancy: Occupancy | None = None


class DemandCase(Named):
    """One forecast, season or interval: the classes' rates times `scale`, except those that it names."""

    weight: Annotated[Ratio, Field(gt=0)] = 1.0
    scale: Scale = 1.0
    arrival_rates: RatesByName = ()


class Uncertainty(Record):
    """How demand cases are combined, and how many are drawn when classes have a spread."""

    take: Annotated[Take, one_of(Take)] = "expected"
    draws: Annotated[Whole, Field(ge=2, le=limits.CASES)] = 20
    seed: Annotated[Whole, Field(ge=0)] = 0
    shared_spread: Spread = 0.0


class Alternative(Named):
    """A design of the user's own, for `compare`. A pool that it does not name keeps today's skills."""

    skills: SkillsByName = ()
