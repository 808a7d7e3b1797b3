"""From the units that a scenario's quantities are written in to its `time_unit`.

The model's clock runs only in the open hours. So a day has 24 of them, and a working day those of one open day.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from flexdesign.model.durations import SECONDS
from flexdesign.model.reading.open_hours import OpenHours
from flexdesign.model.reading.spelling import folded, keyword, misspelling, shown, tidy
from flexdesign.model.reading.units import is_long, unit_name, working_unit

_BOTH = 'open_hours like "8 h/day, 5 days/week"'


class Converted(float):
    """A quantity that is in the scenario's units already."""


@dataclass
class Units:
    """What a scenario's quantities are converted to, and what was met on the way.

    The first currency sign that is met holds for the rest.
    """

    time: str = ""
    currency: str = ""
    cost_per: str = ""
    open_hours: OpenHours | None = None
    stated: set[str] = field(default_factory=set)  # units of time; "" stands for a bare number
    long_rates: dict[str, str] = field(default_factory=dict)  # by dimension, the first that is per day or longer
    long_times: list[str] = field(default_factory=list)  # durations in calendar days or longer
    doubts: dict[str, str] = field(default_factory=dict)  # warnings, one of each kind

    @classmethod
    def of(cls, data: Mapping[Any, Any]) -> "Units":
        """From a scenario's keys, which are not yet checked. A wrong one is left out, and is reported elsewhere."""
        top = {keyword(key): value for key, value in data.items() if isinstance(key, str)}
        time_unit = top.get("timeunit")
        units = cls(unit_name(tidy(time_unit)) if isinstance(time_unit, str) else "")
        with suppress(ValueError):
            units.open_hours = OpenHours.of(str(top.get("openhours", "")))
        return units

    def length(self, word: str, text: str) -> Fraction:
        """One `word` of time, in the scenario's unit. `text` is the quantity that it stands in, for messages."""
        unit, own = _usual(word), _usual(self.time)
        self.stated.add(unit)
        if own and folded(unit).removesuffix("s") == folded(own).removesuffix("s"):
            return Fraction(1)
        if unit == "m":
            raise ValueError(f'{shown(text)} is ambiguous. Write "min" or "month"')
        if unit not in SECONDS and not working_unit(unit):
            advice = misspelling(unit, SECONDS) or f" The units are {', '.join(SECONDS)} and working day."
            raise ValueError(f"{shown(text)} has a unit that is not known.{advice}")
        if not own:
            raise ValueError(f'{shown(text)} has a unit, and the scenario has no time_unit. Set one, such as "{unit}"')
        if own not in SECONDS and not working_unit(own):
            advice = misspelling(own, SECONDS) or f" Use one of {', '.join(SECONDS)}."
            raise ValueError(f"{shown(text)} cannot be converted to the time_unit {shown(own)}.{advice}")
        return self._seconds(unit, text) / self._seconds(own, text)

    def open_share(self, unit: str, text: str, dimension: str) -> Fraction:
        """The share of this unit of time in which a rate's customers come."""
        if not is_long(unit):
            return Fraction(1)
        self.long_rates.setdefault(dimension, shown(text))
        return self._share(self.open_hours, unit, text) if self.open_hours else Fraction(1)

    def _seconds(self, unit: str, text: str) -> Fraction:
        if not (whole := working_unit(unit)):
            return SECONDS[unit]
        if not self.open_hours:
            raise ValueError(f"{shown(text)} needs the length of a {unit}. Set {_BOTH}")
        return SECONDS[whole] * self._share(self.open_hours, whole, text)

    def _share(self, hours: OpenHours, unit: str, text: str) -> Fraction:
        share, guessed = hours.share(unit)
        self.doubts.update({doubt: doubt for doubt in hours.doubts})
        if guessed:
            advice = f"If you are open on fewer, write {_BOTH}."
            self.doubts.setdefault("days", f"{shown(text)} was read as if you were open on 7 days a week. {advice}")
        if unit == "day" and hours.uneven:
            mean = f"the mean open day, of {float(24 * share):.3g} h"
            self.doubts.setdefault("uneven", f"The open days differ in length, so {shown(text)} refers to {mean}.")
        return share


def _usual(word: str) -> str:
    """The one name of a unit. A working hour is an hour."""
    if whole := working_unit(word):
        return f"working {whole}" if is_long(whole) else whole
    return unit_name(word)
