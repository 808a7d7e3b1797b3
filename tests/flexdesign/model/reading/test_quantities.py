import datetime
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexdesign.model.reading.numerals import decimal_mark
from flexdesign.model.reading.quantities import Units, number

MINUTES = Units("minute")


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        (" 3.3 ", "plain", 3.3),
        ("3,3", "plain", 3.3),
        ("0,333", "plain", 0.333),
        ("1.602", "plain", 1.602),
        (".5", "plain", 0.5),
        ("1234,567", "plain", 1234.567),
        ("1,234.5", "plain", 1234.5),
        ("1.234,5", "plain", 1234.5),
        ("1\u202f234,5", "plain", 1234.5),
        ("1’234.5", "plain", 1234.5),
        ("1,200,000", "whole", 1_200_000),
        ("1 200", "whole", 1200),
        ("12.0", "whole", 12),
        ("１２", "whole", 12),
        ("١٢", "whole", 12),
        ("−2,5E-1", "plain", -0.25),
        ("80%", "ratio", 0.8),
        ("7,5 %", "ratio", 0.075),
        ("$1,200.50", "money", 1200.5),
        ("-400 €", "money", -400),
        ("3 min", "time", 3),
        ("20s", "time", 1 / 3),
        ("1.5 Hours", "time", 90),
        ("2 d", "time", 2880),
        ("200/hour", "rate", 200 / 60),
        ("200 per hr.", "rate", 200 / 60),
        ("120 an hour", "rate", 2),
        ("45 / 30 min", "rate", 1.5),
        ("2/s", "rate", 120),
        (Decimal("0.1"), "plain", 0.1),
    ],
)
def test_typed_forms_give_the_very_same_number(text, dimension, value):
    assert number(text, dimension, Units("minute")) == value


@pytest.mark.parametrize(
    ("value", "dimension", "cause"),
    [
        ("1,200", "plain", "ambiguous.*Write 1200 or 1.2$"),
        ("1,234/hour", "rate", "ambiguous.*Write 1234 or 1.2340$"),
        ("1.000", "whole", "ambiguous"),
        ("3 m", "time", '"min" or "month"'),
        ("3 minuts", "time", 'Did you mean "minute"'),
        ("3 min", "rate", "is a time"),
        ("3/min", "time", "is a rate"),
        ("3:00", "time", "3 min 0 s"),
        ("80%", "rate", "must be a number"),
        ("3 min", "whole", "must be a number"),
        *((text, "plain", "must be a number") for text in ("1,2,3", "1.2.2024", "12 5", "1/3", "3-5", "10²", "1½", "")),
        (True, "plain", "not true"),
        (datetime.time(0, 3), "rate", "date or a time"),
        (2.5, "whole", "whole number"),
        ("unlimited", "whole", "leave it out"),
        (float("nan"), "plain", "finite"),
        ("1e999", "plain", "too large"),
        (10**400, "whole", "too large"),
        (1e-300, "rate", "too small"),
        ("1e-999", "time", "too small"),
    ],
)
def test_doubtful_forms_are_refused_with_their_cause(value, dimension, cause):
    with pytest.raises(ValueError, match=cause):
        number(value, dimension, MINUTES)


def test_a_unit_needs_a_time_unit_that_it_converts_to():
    with pytest.raises(ValueError, match="has no time_unit"):
        number("3 min", "time", Units())
    with pytest.raises(ValueError, match='cannot be converted to the time_unit "shift"'):
        number("3 min", "time", Units("shift"))
    assert number("3 shifts", "time", Units("shift")) == number("3/shift", "rate", Units("shift")) == 3


def test_currencies_do_not_mix():
    units = Units()
    number("$4", "money", units)
    with pytest.raises(ValueError, match="one currency"):
        number("4 €", "money", units)


@pytest.mark.parametrize(
    ("text", "mark"), [("3,3", ","), ("1.234,5", ","), ("0.125", "."), ("1,200", ""), ("1.2.24", "")]
)
def test_only_a_sure_decimal_mark_counts_as_evidence(text, mark):
    assert decimal_mark(text) == mark


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.integers(0, 10**12), st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ",")]))
def test_grouped_numbers_are_read_in_every_convention(cents, marks):
    text = f"{Decimal(cents) / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
    assert number(text, "plain", MINUTES) == cents / 100
