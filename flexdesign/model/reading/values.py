"""The kinds of value that a scenario's keys hold. Each takes the forms that people type, and says what is wrong."""

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, ValidationInfo

from flexdesign.model import limits
from flexdesign.model.head_counts import as_count
from flexdesign.model.reading import quantities
from flexdesign.model.reading.open_hours import OpenHours
from flexdesign.model.reading.spelling import as_text, by_keyword, keyword, misspelling, shown, tidy, truth


@dataclass(frozen=True)
class Unreadable:
    """Stands where a reader found no usable value, so that the cause is reported with all other faults."""

    cause: str


def _python(value: Any) -> Any:
    if isinstance(value, Unreadable):
        raise ValueError(value.cause)
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _in(dimension: quantities.Dimension) -> BeforeValidator:
    def read(value: Any, info: ValidationInfo) -> float:
        return quantities.number(_python(value), dimension, info.context or quantities.Units())

    return BeforeValidator(read)


def _text(value: Any) -> str:
    text = as_text(_python(value))
    if not isinstance(text, str):
        raise ValueError(f"must be text, not {shown(value)}")
    if len(text) > limits.NAME_LENGTH:
        raise ValueError(f"has {len(text):,} characters, and the limit is {limits.NAME_LENGTH}")
    if re.search("[\ud800-\udfff\ufffe\uffff]", text):
        raise ValueError(f"{shown(text)} holds a code that is no character")
    return tidy(text)


def _not_empty(text: str) -> str:
    if not text:
        raise ValueError("is empty")
    return text


def _not_tiny(value: float) -> float:
    if 0 < value < limits.SMALLEST:
        raise ValueError(f"is too small: give 0, or at least {limits.SMALLEST:g}")
    return value


def _open_hours(text: str) -> str:
    if text:
        OpenHours.of(text)
    return text


def _flag(value: Any) -> bool:
    if (answer := truth(_python(value))) is None:
        raise ValueError(f"must be true or false, not {shown(value)}")
    return answer


def one_of(literal: Any) -> BeforeValidator:
    """Reads one of a Literal's words, in any letter case."""
    words = by_keyword(get_args(literal))

    def read(value: Any) -> str:
        if isinstance(_python(value), str) and keyword(value) in words:
            return words[keyword(value)]
        advice = misspelling(value, words.values()) if isinstance(value, str) else ""
        raise ValueError(f"{shown(value)} is not one of {', '.join(words.values())}.{advice}")

    return BeforeValidator(read)


def split_numbers(text: str) -> list[str]:
    """The items of "0.1; 0.5" or "[0.1, 0.5]". A comma with no space after it is a decimal comma."""
    return [item.strip() for item in re.split(r";|,\s", text.strip().strip("[]")) if item.strip()]


def _as_list(value: Any, split: Any) -> Any:
    value = _python(value)
    if isinstance(value, str):
        value = split(value)
    elif isinstance(value, int | float):
        value = [value]
    if not isinstance(value, list | tuple | range | Set):
        raise ValueError(f"must be a list, not {shown(value)}")
    if len(value) > limits.LIST_ITEMS:
        raise ValueError(f"has {len(value):,} items, and the limit is {limits.LIST_ITEMS:,}")
    return tuple(value)


def _numbers(value: Any) -> Any:
    return _as_list(value, split_numbers)


def _words(value: Any) -> Any:
    return _as_list(value, lambda text: [word for word in re.split("[;,\n]", text) if word.strip()])


def _pairs(value: Any) -> Any:
    pairs = tuple(value.items()) if isinstance(value, Mapping) else _python(value)
    if not isinstance(pairs, list | tuple) or not all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs):
        raise ValueError(f"must be a table keyed by name, not {shown(value)}")
    return _as_list(pairs, None)


ListOfNumbers = BeforeValidator(_numbers)
ListOfWords = BeforeValidator(_words)

Whole = Annotated[int, _in("whole")]
Rank = Annotated[Whole, Field(ge=-limits.WHOLE, le=limits.WHOLE)]
Count = Annotated[Whole, Field(ge=0, le=limits.WHOLE)]
HeadCount = Annotated[Whole, Field(ge=0, le=limits.SERVERS)]
# Servers at work. On a day they may be fractional, and a whole number of them is an int.
AtWork = Annotated[
    float,
    _in("count"),
    Field(ge=0, le=limits.SERVERS),
    AfterValidator(as_count),
    PlainSerializer(as_count, return_type=Any),
]
Scv = Annotated[float, _in("plain"), Field(ge=0, le=limits.SCV), AfterValidator(_not_tiny)]
Ratio = Annotated[float, _in("ratio"), Field(ge=0)]
Share = Annotated[Ratio, Field(le=1)]
Scale = Annotated[float, _in("scale"), Field(ge=0)]
Level = Annotated[float, _in("level"), Field(ge=0, le=1)]
Spread = Annotated[Ratio, Field(le=limits.SPREAD), AfterValidator(_not_tiny)]
Money = Annotated[float, _in("money")]
Cost = Annotated[Money, Field(ge=0)]
Rate = Annotated[float, _in("rate"), Field(ge=0)]
PositiveRate = Annotated[float, _in("service rate"), Field(gt=0)]
Duration = Annotated[float, _in("time"), Field(ge=0)]
PositiveDuration = Annotated[float, _in("time"), Field(gt=0)]

Flag = Annotated[bool, BeforeValidator(_flag)]
Text = Annotated[str, BeforeValidator(_text)]
TimeUnit = Annotated[Text, AfterValidator(quantities.unit_name)]
Hours = Annotated[Text, AfterValidator(_open_hours)]
Name = Annotated[Text, AfterValidator(_not_empty)]
Names = Annotated[tuple[Name, ...], ListOfWords]
Shares = Annotated[tuple[Share, ...], ListOfNumbers]

# A table keyed by name is held as pairs, so that a scenario stays immutable and hashable.
ByName, Written = BeforeValidator(_pairs), PlainSerializer(dict)
RatesByName = Annotated[tuple[tuple[Name, Rate], ...], BeforeValidator(_pairs), PlainSerializer(dict)]
SkillsByName = Annotated[tuple[tuple[Name, Names], ...], BeforeValidator(_pairs), PlainSerializer(dict)]
