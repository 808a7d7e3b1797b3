"""What a recommendation makes worse than today. A gain in the objective is often paid for by one class."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexdesign.model.results.evaluation import Evaluation, Figures
from flexdesign.model.system import System
from flexdesign.model.tables import as_measure, show

# Less than this goes unnoticed: of a class's customers, of its time in the system, or of the payoff.
_NOTICEABLE = 1e-3
_MOST_NAMED = 3
# For each measure: 1 if more is worse, and how it reads.
_MEASURES = {
    "loss_probability": (1, "{after} of {name} are turned away"),
    "abandon_probability": (1, "{after} of {name} abandon"),
    "service_level": (-1, "{name} has a service level of {after}"),
    "mean_wait": (1, "{name} waits {after}"),
    "payoff_rate": (-1, "the payoff rate is {after}"),
}


@dataclass(frozen=True)
class Setback:
    """One measure of one class, or the total payoff rate, that is worse by more than noise."""

    customer_class: str | None
    measure: str
    today: float
    recommended: float

    def phrase(self, time_unit: str, plants: bool = False) -> str:
        share = self.measure not in ("mean_wait", "payoff_rate")
        before, after = (
            show(as_measure(one, self.measure, time_unit), share) for one in (self.today, self.recommended)
        )
        form = "{name} loses {after} of its demand" if plants and share else _MEASURES[self.measure][1]
        found = form.format(name=self.customer_class, after=after)
        return f"{found}, against {before} today"


def setbacks(today: Evaluation, recommended: Evaluation) -> tuple[Setback, ...]:
    """The gravest first."""
    system = System.of(today.scenario)
    today = next((case.evaluation for case in today.cases if case.name == recommended.worst_case), today)
    found = []
    rows: list[tuple[int | None, str]] = [(i, key) for i in range(len(today.classes)) for key in list(_MEASURES)[:-1]]
    for i, key in rows + [(None, "payoff_rate")] * bool(np.ptp(system.payoffs)):
        before, after = _read(today, i, key), _read(recommended, i, key)
        if before is None or after is None:
            continue
        noise = math.hypot(*(_read(one.half_widths, i, key) or 0.0 for one in (today, recommended)))
        unit = abs(before) if i is None else before + 1 / system.rates[i].max() if key == "mean_wait" else 1.0
        if (change := _MEASURES[key][0] * (after - before)) > max(noise, _NOTICEABLE * unit):
            name = None if i is None else today.classes[i].name
            found.append((change / (unit + change * (key == "mean_wait") or 1), Setback(name, key, before, after)))
    return tuple(setback for _, setback in sorted(found, key=lambda pair: -pair[0]))


def _read(figures: Figures | None, i: int | None, key: str) -> float | None:
    return getattr(figures if i is None else figures.classes[i], key) if figures else None


def setback_line(found: Sequence[Setback], time_unit: str, plants: bool = False) -> str:
    """The gravest setback of each of the first few classes."""
    if not found:
        return f"No {'product' if plants else 'class'} fares noticeably worse than today."
    gravest: dict[str | None, Setback] = {}
    for setback in found:
        gravest.setdefault(setback.customer_class, setback)
    phrases = [setback.phrase(time_unit, plants) for setback in gravest.values()]
    rest = [f"and {len(phrases) - _MOST_NAMED} more"] * (len(phrases) > _MOST_NAMED)
    return f"What gets worse: {'; '.join(phrases[:_MOST_NAMED] + rest)}."
