"""What a number's format adds to it: a unit, a per cent sign, or that it is a date or a time without seconds."""

import re
from datetime import date, time, timedelta
from functools import lru_cache
from typing import Any

from flexdesign.model.reading.heading_units import unit_in
from flexdesign.model.reading.units import Hinted, HoursMinutes

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
# Excel's built-in formats, by number, as far as they matter. calamine takes the Thai and East Asian dates for numbers.
BUILT_IN = {
    **dict.fromkeys([9, 10, 67, 68], "0%"),
    **{20: "h:mm", 21: "h:mm:ss", 45: "mm:ss", 47: "mm:ss.0"},
    **dict.fromkeys([*range(27, 37), *range(50, 59), *range(71, 82)], "bbbb"),
}


def as_formatted(cell: Any, code: str) -> Any:
    """A cell with what its format shows. `code` is an Excel number format."""
    code = code[:200].split(";")[0]
    bare = _LITERAL.sub("", code).lower()
    if isinstance(cell, time) and "s" not in bare and not cell.second:
        return HoursMinutes(cell.hour, cell.minute)
    if type(cell) not in (int, float):
        return cell
    if re.search("[วดปชนท]|bb", bare):
        return date(1899, 12, 30) + timedelta(days=min(abs(cell), 2e6))
    literal = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(code)).strip()
    if "%" in bare:
        return Hinted.of(cell, "%", *["+%"] * ("+" in bare + literal))
    unit = unit_in("/" * ("/" in bare) + literal)
    return f"{cell}%" if unit == "%" and cell > 1 else Hinted.of(cell, unit) if unit and unit not in "$%" else cell


@lru_cache(maxsize=256)
def shows_duration(code: str) -> bool:
    """Whether a format has days, hours or seconds, and no month or year: `d "d" h:mm`, and not `d/m h:mm`."""
    bare = _LITERAL.sub("", code[:200].split(";")[0]).lower()
    without_minutes = re.sub(r"(?<=h)\W*mm?|mm?\W*(?=s)", "", bare)
    return bool(re.fullmatch(r"[\W0]*[dhs][\Wdhs0]*", without_minutes))


def format_of_shown(text: str, value_type: str, stored_time: str) -> str:
    """An Excel format for an OpenDocument cell, which stores the text that it shows."""
    if value_type == "percentage":
        return "+0%" if text.startswith("+") else "0%"
    if value_type == "time":
        shown, stored = re.fullmatch(r"(\d+):(\d\d)", text), re.match(r"PT(\d+)H(\d+)M", stored_time)
        return "h:mm" if shown and stored and [*map(int, shown.groups())] == [*map(int, stored.groups())] else ""
    unit = re.fullmatch(r'[\d.,\s]+([^\d"][^"]*)', text[:200]) if value_type == "float" else None
    return f'0"{unit[1]}"' if unit else ""
