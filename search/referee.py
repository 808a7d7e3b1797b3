"""Whether a system meets its service targets over its demand cases, with a margin where it is simulated."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.stability.verdict import stability
from flexdesign.model.arrays import Floats, ratio
from flexdesign.model.demand import Demand, expected
from flexdesign.model.errors import MethodError, UnstableError
from flexdesign.model.goals import ServiceTargets
from flexdesign.model.measures import Measures
from flexdesign.model.system import System
from flexdesign.model.tables import listed

# A study runs many evaluations, so it simulates a system that an exact method would take longer than this over.
STUDY_AFFORDABLE = 3.0
# A simulation that leaves a target in doubt is run again, this many times as long as the first.
RUN_LENGTHS = (1, 4, 16)
CUSTOMERS_PER_SECOND = 1e7
# Each look at the figures is another chance to be fooled, so the shorter runs need a wider margin.
_EARLY_CAUTION = 1.5
_OVERHEAD = 0.002
_LEAST_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Verdict:
    """`met` and `missed` both allow for noise, so a simulation that is too close to call is neither."""

    met: bool
    missed: bool
    reasons: tuple[str, ...]  # a phrase for each target that is not met, the worst first
    excess: Floats  # log(reached / allowed), margin included: 3 × classes, the largest over the cases that count
    failing: tuple[int, ...]  # the cases that are to blame, the worst first
    parts: tuple[Measures, ...]  # one for each case; none if the system is unstable
    exact: bool = True
    simulated: bool = False


def verdict_of(
    targets: ServiceTargets,
    cases: Sequence[Demand],
    worst_case: bool,
    parts: Sequence[Measures],
    customers: float,
    caution: float = 1.0,
) -> Verdict:
    """Judge each case, or their expectation. A simulation of `customers` gets `caution` 95% half-widths of margin."""
    views = list(parts) if worst_case else [expected(parts, [case.weight for case in cases])]
    margins = [caution * _margin(targets, view, customers) for view in views]
    pairs = list(zip(views, margins, strict=True))
    misses = [targets.misses(*pair).max() for pair in pairs]
    failing = tuple(int(k) for k in np.argsort(np.negative(misses), kind="stable") if misses[k] > 0)
    reasons = [
        phrase + (f' in "{cases[k].name}"' if worst_case and cases[k].name else "")
        for k in failing
        for phrase in targets.explain(*pairs[k])
    ]
    return Verdict(
        met=not failing,
        missed=any(targets.misses(view, -margin).any() for view, margin in pairs),
        reasons=tuple(reasons),
        excess=np.max([_excess(targets, *pair) for pair in pairs], axis=0),
        failing=failing,
        parts=tuple(parts),
        exact=all(part.exact for part in parts),
        simulated=any(part.replications for part in parts),
    )


def _margin(targets: ServiceTargets, measures: Measures, customers: float) -> Floats:
    margin = targets.noise(measures)
    if not measures.replications:
        return margin
    # An event that was never seen in n customers may still have a chance of 3 / n. Only a limit of "never" is let off.
    rare = ratio(3 * measures.arrival_rates.sum(), customers * measures.arrival_rates, 0.0)
    margin[1:] = np.maximum(margin[1:], rare * (targets.limits[1:] % 1 > 0))
    return margin


def _excess(targets: ServiceTargets, measures: Measures, margin: Floats) -> Floats:
    """Close to linear in the number of servers, because waits and losses fall geometrically."""
    best = np.array([[0.0], [1.0], [0.0]])
    used, allowed = np.abs(targets.judged(measures) - best) + margin, np.abs(targets.limits - best)
    share = np.nan_to_num(used / np.maximum(allowed, 1e-12), nan=np.inf, posinf=np.inf)
    applies = ~np.isnan(targets.limits) & (measures.arrival_rates > 0)
    return np.log(np.maximum(np.where(applies, share, 0.0), _LEAST_SHARE))


@dataclass(eq=False)
class Meter:
    """Work done so far. Seconds are estimated from sizes, never read from a clock, so that a study repeats."""

    evaluations: int = 0
    seconds: float = 0.0
    _prices: dict[tuple[bytes, int], float] = field(default_factory=dict)

    def price(self, system: System, method: auto.Method, settings: Settings) -> float:
        """The estimated seconds of one evaluation."""
        key = system.links.tobytes(), int(system.counts.sum()).bit_length()
        if key not in self._prices:
            evaluator = auto.choose(system, method, settings.needs, settings.affordable)
            self._prices[key] = np.nan if evaluator.name == "simulation" else evaluator.cost(system).seconds
        seconds = self._prices[key]
        return _OVERHEAD + ((settings.customers or 0) / CUSTOMERS_PER_SECOND if np.isnan(seconds) else seconds)


@dataclass(frozen=True, eq=False)
class Referee:
    """Judges systems against the same targets and demand, on the same random numbers."""

    targets: ServiceTargets
    cases: tuple[Demand, ...]
    worst_case: bool
    method: auto.Method
    settings: Settings
    meter: Meter = field(default_factory=Meter)
    caution: float = 1.0

    def reseeded(self, step: int) -> "Referee":
        return replace(self, settings=replace(self.settings, seed=self.settings.seed + step))

    def judge(self, system: System, lengths: Sequence[int] = RUN_LENGTHS) -> Verdict:
        """The verdict of the first run that is not too close to call, or else of the last."""
        for length in lengths:
            verdict = self._run(system, length)
            if verdict.met or verdict.missed:
                break
        return verdict

    def _run(self, system: System, length: int) -> Verdict:
        customers = length * (self.settings.customers or 1)
        settings = replace(self.settings, customers=customers)
        caution = self.caution * (1.0 if length == RUN_LENGTHS[-1] else _EARLY_CAUTION)
        systems = [system.with_demand(case.arrival_rates) for case in self.cases]
        for k, one in enumerate(systems):
            found = stability(one)
            self.meter.seconds += found.seconds
            if not found.stable:
                self.meter.seconds += 2 * _OVERHEAD
                return self._unstable(k, found.reason, found.proven, sure=found.stable is False)
        parts = []
        for k, one in enumerate(systems):
            self.meter.evaluations += 1
            self.meter.seconds += self.meter.price(one, self.method, settings)
            try:
                parts.append(auto.measure(one, self.method, settings))
            except UnstableError as error:
                return self._unstable(k, str(error).removeprefix("Unstable: "), proven=False)
        return verdict_of(self.targets, self.cases, self.worst_case, parts, customers, caution)

    def _unstable(self, case: int, why: str, proven: bool, sure: bool = True) -> Verdict:
        where = f' in "{self.cases[case].name}"' if self.cases[case].name else ""
        reason = f"the system {'is' if sure else 'may be'} unstable{where}: {why.rstrip('.')}"
        return Verdict(False, sure, (reason,), np.full(self.targets.limits.shape, np.inf), (case,), (), exact=proven)


def study_settings(settings: Settings, servers: float) -> Settings:
    """Settings for many evaluations on common random numbers. A large system is slow to forget, so it runs longer."""
    customers = max(200_000, 400 * servers) * (0.01 / settings.precision) ** 2
    return replace(settings, customers=int(max(customers, 20_000, 200 * servers)), affordable=STUDY_AFFORDABLE)


def offered_servers(system: System, arrival_rates: Floats) -> float:
    """Roughly how many servers this demand keeps busy."""
    return float((arrival_rates / system.rates.mean(axis=1)).sum())


def by_kind(notes: Iterable[tuple[str, str]]) -> list[tuple[list[str], str]]:
    """Warnings, each with its source, as one of each kind with all its sources: many runs say much the same."""
    kinds: dict[str, tuple[list[str], str]] = {}
    for source, note in notes:
        sources, _ = kinds.setdefault(note[:12] + re.sub(r"[\d,.]+", "", note)[-30:], ([], note))
        sources += [source] * (source not in sources)
    return list(kinds.values())


def attributed(sources: Sequence[str], note: str) -> str:
    """A warning, after the name of its first source and of others that gave one like it."""
    return f"{sources[0]}{f' (and likewise {listed(sources[1:])})' * (len(sources) > 1)}: {note}"


def require_real_load(method: auto.Method, study: str) -> None:
    if method in auto.SCALING_METHODS:
        raise MethodError(f'The method "{method}" rescales the demand, and {study} depends on the real load.')
