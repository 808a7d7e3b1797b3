"""The one verdict on stability that every command shares. It depends on the system alone, never on a user's seed."""

import pickle
from dataclasses import dataclass, fields
from hashlib import blake2b

import numpy as np

from flexdesign.evaluators.stability.proofs import unproven_parts
from flexdesign.model.errors import UnstableError
from flexdesign.model.notes import Note
from flexdesign.model.stability import can_be_stable, load_limit
from flexdesign.model.stability_remedies import describe_overload, require_stable
from flexdesign.model.system import System

# A simulated limit on demand is bracketed to this ratio.
_BRACKET = 1.01
_LEAST_FACTOR = 1e-6
_MOST_REMEMBERED = 4096


@dataclass(frozen=True, eq=False)
class Stability:
    stable: bool | None  # None if it is too close to call
    proven: bool  # or else simulated
    finding: str = ""  # what a simulated backlog did, unless it cleared
    remedy: str = ""
    seconds: float = 0.0  # the simulation's cost, estimated from its length, and the same when it is remembered
    overloaded: System | None = None  # put into words only on request: a search meets many and reads none
    cautions: tuple[Note, ...] = ()

    @property
    def reason(self) -> str:
        """Why the system is not called stable: a sentence that can follow a colon."""
        return describe_overload(self.overloaded, load_limit(self.overloaded)) if self.overloaded else self.finding

    @property
    def warnings(self) -> tuple[Note, ...]:
        if self.stable is None:
            return (Note("stability-open", f"Stability is too close to call: {self.finding} {self.remedy}"),)
        return self.cautions

    def require(self) -> None:
        """Raise an UnstableError, with the cause and a remedy, if the system is unstable."""
        if self.overloaded:
            require_stable(self.overloaded)
        if self.stable is False:
            raise UnstableError(f"Unstable: {self.finding}\n{self.remedy}")


@dataclass(frozen=True)
class GrowthLimit:
    factor: float  # on all demand
    finding: str = ""  # what a backlog does just past the factor; empty where capacity sets the limit
    proven: bool = True
    seconds: float = 0.0


_remembered: dict[bytes, Stability] = {}


def stability(system: System) -> Stability:
    """Unstable by the max-flow condition, or stable by a proof for the policy, or else as a simulated backlog shows."""
    if not system.persistent_rates.any():
        return Stability(True, True)
    content = [getattr(system, field.name) for field in fields(system) if field.name != "source"]
    key = blake2b(pickle.dumps(content)).digest()
    if found := _remembered.get(key):
        return found
    if not can_be_stable(system):
        return Stability(False, True, overloaded=system)
    if len(_remembered) >= _MOST_REMEMBERED:
        _remembered.clear()
    found = _remembered[key] = _under_policy(system)
    return found


def _under_policy(system: System) -> Stability:
    if not (parts := unproven_parts(system)):
        return Stability(True, True)
    from flexdesign.evaluators.stability.backlog import recovery  # which loads numba

    stable: bool | None = True
    finding, remedy, seconds = "", "", 0.0
    cautions: tuple[Note, ...] = ()
    for part in parts:
        run = recovery(part)
        seconds, cautions = seconds + run.seconds, cautions + run.cautions
        if not run.stable:
            stable, finding, remedy = run.stable, run.finding, run.remedy
        if stable is False:
            break
    return Stability(stable, False, finding, remedy, seconds, cautions=cautions if stable else ())


def proven_up_to(system: System, factor: float) -> bool:
    """Whether the policy is proven stable below this factor on demand, for which the pools must have capacity."""
    return not (0 < factor < np.inf and unproven_parts(system.with_demand(system.arrival_rates * factor * (1 - 1e-6))))


def growth_limit(system: System, ceiling: float = np.inf) -> GrowthLimit:
    """The factor on all demand up to which `stability` says stable, and so above 1 only if it says so today.

    A simulated factor is found by bisection, to about 1%. Factors above `ceiling` are not tried: if the system is
    stable up to there, the limit of its capacity is returned.
    """
    capacity, tried = float(load_limit(system).factor), []
    if proven_up_to(system, capacity):
        return GrowthLimit(capacity)

    def holds(factor: float) -> bool:
        tried.append(stability(system.with_demand(factor * system.arrival_rates)))
        return bool(tried[-1].stable)

    low, high = 0.0, min(capacity / _BRACKET, ceiling)
    if capacity > 1 and holds(1.0):
        low = 1.0
    elif capacity > 1 and high >= 1:
        high = 1.0
    if low >= high or holds(high):
        if low or capacity <= 1 or high == ceiling:
            return GrowthLimit(capacity, "", False, sum(one.seconds for one in tried))
        low, high = high, 1.0
    while high > max(low * _BRACKET, _LEAST_FACTOR):
        factor = float(np.sqrt(low * high)) if low else high / 2
        low, high = (factor, high) if holds(factor) else (low, factor)
    failed = [one for one in tried if one.stable is False] or [one for one in tried if not one.stable]
    return GrowthLimit(float(np.sqrt(low * high)), failed[-1].reason, False, sum(one.seconds for one in tried))


def tightest_growth(systems: list[System]) -> tuple[int, GrowthLimit]:
    """Which of one design's demand cases has the least `growth_limit`, and that limit."""
    tightest, least, proven, seconds = 0, GrowthLimit(np.inf), True, 0.0
    for k in np.argsort([load_limit(system).factor for system in systems] if systems[1:] else [0], kind="stable"):
        limit = growth_limit(systems[k], least.factor)
        proven, seconds = proven and limit.proven, seconds + limit.seconds
        if limit.factor < least.factor:
            tightest, least = int(k), limit
    return tightest, GrowthLimit(least.factor, least.finding, proven, seconds)
