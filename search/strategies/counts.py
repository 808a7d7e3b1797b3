"""The cheapest counts for one matrix. More servers need not help every class, so each answer is evaluated."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.errors import InfeasibleError
from flexdesign.model.tables import listed
from flexdesign.search.bounds.capacity import ROUNDING, Workload
from flexdesign.search.referee import RUN_LENGTHS, Meter, Verdict

_SAFETIES = (0.5, 1.0, 2.0, 4.0, 8.0, 32.0)
_LEAST_SAFETY = -1.0
_CORRECTIONS = 3
# A neighbour is worth evaluating if a linear model puts it this close to the targets, in log(reached / allowed).
_NEAR_MISS = 0.3


@dataclass(frozen=True)
class Allowance:
    """How long optional work may go on: by the clock if the user set a time limit, else by estimated work."""

    meter: Meter
    by_clock: bool
    until: float

    @classmethod
    def of(cls, meter: Meter, time_limit: float | None, work: float) -> "Allowance":
        if time_limit is None:
            return cls(meter, False, meter.seconds + work)
        return cls(meter, True, time.monotonic() + time_limit)

    @property
    def left(self) -> float:
        return max(self.until - (time.monotonic() if self.by_clock else self.meter.seconds), 0.0)

    def share(self, fraction: float) -> "Allowance":
        """This fraction of what is left."""
        return replace(self, until=self.until - (1 - fraction) * self.left)


@dataclass(frozen=True, eq=False)
class Roster:
    """Counts that meet the targets."""

    counts: Ints
    proven: bool  # that no cheaper counts meet them
    one_fewer: dict[str, str]  # by pool: what was found to go wrong without one of its servers
    fresh_seed: int = 0  # of the simulation that confirmed them, if there was one


class CountSearch:
    """Square-root staffing gives a start, a linear model of the targets trades pools, and enumeration proves."""

    def __init__(self, workload: Workload, allowance: Allowance) -> None:
        self.workload, self.payroll, self.allowance = workload, workload.payroll, allowance
        self._verdicts: dict[tuple[bytes, int], Verdict] = {}
        self._exact = True

    def run(self, start: Ints | None, prove: bool) -> Roster:
        counts = self._first(start)
        if len(counts) > 1:
            counts = self._traded(counts)
        counts = self._minimal(counts)
        if prove and self._exact:
            cheaper, complete = self.cheapest_below(float(self.payroll.cost(counts)), counts)
            if complete:
                return self._roster(counts if cheaper is None else self._minimal(cheaper), self._exact)
        while len(counts) > 1 and (cheaper := self._cheaper_neighbour(counts)) is not None:
            counts = self._minimal(cheaper)
        return self._roster(counts, False)

    def _roster(self, counts: Ints, proven: bool) -> Roster:
        reasons = {}
        for j in np.flatnonzero(counts > self.payroll.least):
            fewer = counts - (np.arange(len(counts)) == j)
            if self._may_check(fewer) and not (verdict := self.verdict(fewer)).met:
                doubt = "" if verdict.missed else ", which is too close to call"
                reasons[self.workload.system.pool_names[j]] = verdict.reasons[0] + doubt
        return Roster(counts, proven, reasons)

    def _may_check(self, counts: Ints) -> bool:
        """Only a time limit cuts the check for spare servers short, and only where it takes simulations."""
        late = self.allowance.by_clock and not self.allowance.left
        return self._exact or not late or (counts.tobytes(), RUN_LENGTHS[0]) in self._verdicts

    def verdict(self, counts: Ints, lengths: Sequence[int] = RUN_LENGTHS) -> Verdict:
        for length in lengths:
            if (key := (counts.tobytes(), length)) not in self._verdicts:
                verdict = self.workload.referee.judge(self.workload.system.with_counts(counts), [length])
                self._exact &= verdict.exact
                self._verdicts[key] = replace(verdict, parts=())
            if self._verdicts[key].met or self._verdicts[key].missed:
                break
        return self._verdicts[key]

    def cheapest_below(self, ceiling: float, typical: Ints) -> tuple[Ints | None, bool]:
        """The cheapest counts under `ceiling` that meet the targets, if any, and whether all were looked at exactly."""
        candidates = self.workload.cheaper_than(ceiling)
        if candidates is None or self.workload.seconds_for(candidates, typical) > self.allowance.left:
            return None, False
        for counts in candidates:
            if self.verdict(counts).met:
                return counts, True
            if not (self._exact and self.allowance.left):
                return None, False
        return None, True

    def _first(self, start: Ints | None) -> Ints:
        if start is not None and (repaired := self._repaired(start)) is not None:
            return repaired
        low = _LEAST_SAFETY
        for high in _SAFETIES:
            if self.verdict(counts := self.workload.with_safety(high), RUN_LENGTHS[:1]).met:
                break
            low = high
        else:
            return self._last_resort(counts)
        for _ in range(2):
            middle = (low + high) / 2
            if self.verdict(fewer := self.workload.with_safety(middle), RUN_LENGTHS[:1]).met:
                counts, high = fewer, middle
            else:
                low = middle
        return counts

    def _repaired(self, start: Ints) -> Ints | None:
        """Add servers to counts that nearly do, each where it buys the most."""
        counts, slopes = start, None
        for _ in range(len(start) + 2):
            if (verdict := self.verdict(counts)).met:
                return counts
            excess, room = verdict.excess.reshape(-1, 1), counts < self.payroll.most
            if not (np.isfinite(excess).all() and room.any()):
                break
            slopes = self._slopes(counts) if slopes is None else slopes
            gains = (np.maximum(excess, 0) - np.maximum(excess + slopes, 0)).sum(axis=0)
            best = np.where(room, gains / (self.payroll.rates + ROUNDING), -np.inf).argmax()
            counts = counts + (np.arange(len(counts)) == best)
        return None

    def _last_resort(self, generous: Ints) -> Ints:
        """Fill every pool. If that fails, a pool may be doing harm, as a slow one does, so try with fewer."""
        least, most = self.payroll.least, self.payroll.most
        full = np.clip(generous.sum(), least, most)
        for counts in generous, full, *(np.where(np.arange(len(full)) == j, least, full) for j in range(len(full))):
            if self.verdict(counts).met:
                return counts
        bounded = bool((full == most).all())
        found, complete = self.cheapest_below(np.inf, full) if bounded else (None, False)
        if found is not None:
            return found
        pools = zip(
            self.workload.system.pool_names, full, most, np.atleast_1d(self.workload.links.any(axis=0)), strict=True
        )
        sizes = listed(f"{n:,} in {name}" + " (its max_count)" * int(n == top) for name, n, top, on in pools if on)
        opening = "No head count meets the targets" if complete else "No head count was found that meets the targets"
        reason = self.verdict(full)
        noise = "" if reason.missed else " That is too close for the simulation to call; a smaller precision may tell."
        raise InfeasibleError(f"{opening}{f'. Even with {sizes},' if sizes else ':'} {reason.reasons[0]}.{noise}")

    def _slopes(self, counts: Ints) -> Floats:
        """The change in each target's excess for one more server in each pool: targets × pools."""
        steps = np.diag(np.maximum(np.sqrt(counts) // 4, 1).astype(np.int64))
        base = self.verdict(counts, RUN_LENGTHS[:1]).excess
        slopes = [(self.verdict(counts + step, RUN_LENGTHS[:1]).excess - base).ravel() / step.sum() for step in steps]
        return np.nan_to_num(np.array(slopes).T, posinf=0.0, neginf=0.0)

    def _rank(self, counts: Ints) -> tuple[float, float]:
        return float(f"{self.payroll.cost(counts):.12g}"), self.verdict(counts).excess.max().round(2)

    def _traded(self, counts: Ints) -> Ints:
        """Integer programs on finite differences, each within a region where the last one could be trusted."""
        radius, allowance = max(2, int(np.sqrt(counts.max()))), self.allowance.share(0.6)
        while radius and allowance.left:
            better = self._trade(counts, radius)
            if better is None:
                radius //= 2
            else:
                counts = better
        return counts

    def _trade(self, counts: Ints, radius: int) -> Ints | None:
        """Counts that are cheaper, or as cheap and safer. A proposal that misses corrects the model's offsets."""
        slopes, anchor = self._slopes(counts), counts
        for _ in range(_CORRECTIONS):
            offsets = self.verdict(anchor).excess.ravel() - slopes @ anchor
            if not np.isfinite(offsets).all():
                break
            proposal = self.workload.best_by_model(counts, radius, slopes, offsets)
            if proposal is None or self.payroll.cost(proposal) > self.payroll.cost(counts) * (1 + ROUNDING):
                break
            if self.verdict(proposal).met:
                return proposal if self._rank(proposal) < self._rank(counts) else None
            anchor = proposal
        return None

    def _cheaper_neighbour(self, counts: Ints) -> Ints | None:
        """Try the cheaper counts nearby that the linear model likes best: it misjudges small pools."""
        for radius in (2, 1) if self.allowance.left else ():
            nearby = self.workload.cheaper_than(float(self.payroll.cost(counts)), (counts, radius))
            if nearby is not None:
                excess = (self.verdict(counts).excess.ravel() + (nearby - counts) @ self._slopes(counts).T).max(axis=1)
                for k in np.argsort(excess, kind="stable")[: 3 * len(counts)]:
                    if excess[k] < _NEAR_MISS and self.allowance.left and self.verdict(nearby[k]).met:
                        return nearby[k]
                break
        return None

    def _minimal(self, counts: Ints) -> Ints:
        """Remove servers, the dearest first, until a whole round finds that no pool can spare one."""
        while True:
            before = counts
            for j in np.argsort(-self.payroll.rates, kind="stable"):
                step = 1
                while step := min(step, counts[j] - self.payroll.least[j]):
                    fewer = counts - step * (np.arange(len(counts)) == j)
                    spare = self._may_check(fewer) and self.verdict(fewer).met
                    counts, step = (fewer, 2 * step) if spare else (counts, step // 2)
            if counts is before:
                return counts
