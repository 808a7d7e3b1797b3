import pytest

from flexdesign.model.tables import Estimate, Table, as_rate, as_time, show


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (Estimate(11.49712, 0.00331), "11.497 ± 0.003"),
        (Estimate(1014.237, 0.063), "1,014.24 ± 0.06"),
        (Estimate(0.3443, 0.44), "0.3 ± 0.4"),
        (Estimate(52310.4, 120.2), "52,310 ± 120"),
        (6000.0, "6,000"),
        (0.52304, "0.523"),
        (None, "-"),
    ],
)
def test_a_figure_is_shown_to_the_digits_that_it_has(cell, text):
    assert show(cell) == text


@pytest.mark.parametrize(
    ("cell", "unit", "text"),
    [
        (Estimate(0.0000612, 0.0000031), "hour", "0.22 s ± 0.01"),
        (0.5, "minute", "30 s"),
        (0.99999, "minute", "1 min"),
        (210.0, "second", "3.5 min"),
        (180.0, "minute", "3 h"),
        (100.0, "hour", "100 h"),
        (0.5, "month", "15.2 days"),
        (0.5, "year", "6 months"),
        (0.25, "day", "6 h"),
        (0.4, "millisecond", "0.4 ms"),
        (1e-9, "minute", "<0.01 s"),
        (0.0, "minute", "0"),
        (0.004, "shift", "0.004 shift"),
        (0.52304, "", "0.523"),
        (float("nan"), "hour", "-"),
    ],
)
def test_a_time_comes_in_a_unit_that_suits_its_size(cell, unit, text):
    assert show(as_time(cell, unit)) == text


def test_a_reader_gets_suited_units_and_no_idle_columns_and_a_program_gets_everything():
    columns = ("Class", "Served", "Mean wait", "Turned away", "Abandon, today", "Abandon, recommended", "Service level")
    table = Table.of("T", columns, [["a", as_rate(2.0, "hour"), as_time(0.05, "hour"), 0.0, 0.1, 0.0, 0.0]])
    read = table.for_reading()
    assert read.columns == ("Class", "Served/h", "Service level", "Mean wait", *columns[4:6])
    assert read.text_rows()[0][:4] == ["a", "2", "0", "3 min"]
    exported = table.flattened()
    assert exported.columns == tuple(columns)
    assert exported.rows == (("a", 2.0, 0.05, 0.0, 0.1, 0.0, 0.0),)
    assert tuple(table.to_pandas().columns) == columns


def test_a_row_has_the_unit_where_a_column_mixes_measures():
    table = Table.of("T", ["Measure", "Today"], [["Links", 5], ["Mean wait", as_time(0.5, "minute")]])
    assert table.with_units().rows == (("Links", 5), ("Mean wait", 0.5))
