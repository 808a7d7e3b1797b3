"""The verdict on stability over a scenario's demand cases, as `check` reports it for a steady state or a day."""

from dataclasses import dataclass

from flexdesign.evaluators.stability.verdict import GrowthLimit, Stability, stability, tightest_growth
from flexdesign.model.stability import Cut
from flexdesign.model.stability_remedies import advice, remedies
from flexdesign.model.system import System


@dataclass(frozen=True, eq=False)
class Verdicts:
    case: int  # the one to report on: an unstable one if there is any, and else the tightest
    verdict: Stability  # in that case
    growth: GrowthLimit
    changes: list[str]  # where capacity is short, each gives enough in every case
    proven: bool

    @classmethod
    def of(cls, systems: list[System], limits: list[Cut], fullest: int) -> "Verdicts":
        """`fullest` is the case with the least capacity to spare."""
        overloaded = [k for k, limit in enumerate(limits) if limit.overloaded]
        tightest, growth = tightest_growth(systems)
        if overloaded:
            k = fullest if fullest in overloaded else overloaded[0]
            return cls(k, stability(systems[k]), growth, remedies(systems), growth.proven)
        verdicts = [stability(system) for system in systems]
        k = tightest if growth.finding else fullest
        k = min(range(len(systems)), key=lambda c: (verdicts[c].stable is not False, bool(verdicts[c].stable), c != k))
        return cls(k, verdicts[k], growth, [], growth.proven and all(one.proven for one in verdicts))

    @property
    def remedies(self) -> tuple[str, ...]:
        return (self.verdict.remedy,) if self.verdict.remedy else tuple(advice([change]) for change in self.changes)

    def findings_unless_stable(self, capacity: str) -> list[str]:
        """`capacity` starts the sentence on how much of the demand is carried."""
        verdict = self.verdict
        if verdict.overloaded:
            return [f"Unstable: {verdict.reason}", advice(self.changes)]
        if verdict.stable is None:
            return [f"Stability is not certain: {verdict.finding}", verdict.remedy]
        carried = f"{capacity} carries only about {self.growth.factor:.0%} of the demand."
        return [f"Unstable: {verdict.finding}", carried, verdict.remedy]

    @property
    def stable_words(self) -> str:
        if self.verdict.proven:
            return "Stable."
        return f"Stable: a simulated backlog {'did not grow' if self.verdict.cautions else 'cleared'}."
