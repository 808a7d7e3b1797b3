"""The top-level keys of a scenario file."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from flexdesign.model import limits
from flexdesign.model.arrays import Bools
from flexdesign.model.limits import FORMAT_VERSION
from flexdesign.model.parts import (
    Alternative,
    Counted,
    CustomerClass,
    DemandCase,
    DesignBrief,
    Link,
    Policy,
    Pool,
    Uncertainty,
)
from flexdesign.model.periods import Period
from flexdesign.model.reading.validation import Record
from flexdesign.model.reading.values import Flag, Hours, Text, TimeUnit, Whole, one_of
from flexdesign.model.shifts import Shift

StatedMethod = Literal["auto", "allocation"]


class ScenarioKeys(Record):
    """What a scenario states. The checks between tables read this, and `Scenario` adds them to it."""

    version: Annotated[Whole, Field(ge=1)] = FORMAT_VERSION
    name: Text = ""
    time_unit: TimeUnit = ""
    method: Annotated[StatedMethod, one_of(StatedMethod)] = "auto"
    open_hours: Hours = ""
    capacity: Annotated[Whole, Field(ge=1, le=limits.WHOLE)] | None = None
    service_level_counts: Annotated[Counted, one_of(Counted)] = "all"
    repeat: Flag = False
    classes: Annotated[tuple[CustomerClass, ...], Field(max_length=limits.CLASSES)]
    servers: Annotated[tuple[Pool, ...], Field(max_length=limits.POOLS)]
    links: Annotated[tuple[Link, ...], Field(max_length=limits.PAIRS)] = ()
    policy: Policy | None = None
    design: DesignBrief = Field(default_factory=DesignBrief)
    cases: Annotated[tuple[DemandCase, ...], Field(max_length=limits.CASES)] = ()
    periods: Annotated[tuple[Period, ...], Field(max_length=limits.PERIODS)] = ()
    shifts: Annotated[tuple[Shift, ...], Field(max_length=limits.SHIFTS)] = ()
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    alternatives: Annotated[tuple[Alternative, ...], Field(max_length=limits.ALTERNATIVES)] = ()

    @property
    def allocates(self) -> bool:
        """Whether the scenario is of plants and products, which have no queue."""
        return self.method == "allocation"

    @property
    def levers(self) -> tuple[str, ...]:
        """What `design` may change: what `optimize` names, or else the links, and the policy if none is stated."""
        return self.design.optimize or (("links",) if self.policy else ("links", "policy"))

    @property
    def class_names(self) -> tuple[str, ...]:
        return tuple(row.name for row in self.classes)

    @property
    def server_names(self) -> tuple[str, ...]:
        return tuple(row.name for row in self.servers)

    @property
    def matrix(self) -> Bools:
        """Today's design R: classes × pools."""
        skills = [set(pool.skills) for pool in self.servers]
        return np.array([[name in own for own in skills] for name in self.class_names], dtype=bool)
