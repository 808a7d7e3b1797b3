"""A log as arrays. How to read it is settled on its first rows, and then checked against all of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flexdesign.files.logs import by_cells, by_sums, roles
from flexdesign.files.logs.customers import customers_of
from flexdesign.files.logs.moments import ORDERS
from flexdesign.files.logs.questions import questions
from flexdesign.files.logs.records import Records, Where, open_records
from flexdesign.files.logs.sample import Sample
from flexdesign.files.logs.table import Reading, Table
from flexdesign.files.logs.vocabulary import LOG_HEADINGS, OUTCOMES
from flexdesign.model.errors import InputError, require_choice
from flexdesign.model.notes import Note
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.reading.units import unit_name
from flexdesign.model.tables import listed
from flexdesign.planning.fit.log import LeftOut, Log

# Each step is given the best reading so far, and returns it or a better one.
_STEPS = (
    by_cells.with_call_numbers,
    by_sums.with_unit,
    by_sums.without_wait,
    by_cells.with_servers,
    by_sums.without_overlaps,
    by_sums.with_parts,
)


def read_log(
    source: Any,
    columns: Mapping[str, str],
    outcomes: Mapping[str, str],
    unit: str | None,
    date_order: str | None,
    where: Where | None = None,
    hours_given: bool = False,
) -> Log:
    """`columns` has the heading of a role, or "" for none; `outcomes` has the meaning of a word."""
    for meaning in outcomes.values():
        require_choice("outcome", meaning, OUTCOMES)
    if unit := unit and unit_name(unit):
        require_choice("unit", unit, ("millisecond", "second", "minute", "hour", "day"))
    if date_order:
        require_choice("date order", date_order, ORDERS)
    records = open_records(source, LOG_HEADINGS, [*filter(None, columns.values()), *(where or ())])
    if not records.headings:
        raise InputError(f"{records.where}: is empty.")
    records.choose(where or {})
    if not records.cells(0):
        raise InputError(f"{records.where}: has headings, and no rows under them.")
    sample = Sample(records)
    given = Reading({}, frozenset(columns), outcomes, unit or records.export.unit, date_order)
    reading = roles.reading_by_headings(records, sample.kinds, columns, given)
    try:
        roles.require_a_log(records, reading)
        reading = by_cells.with_times(sample, reading)
        roles.require_roles(records, reading)
        reading = _settled(sample, reading)
    except InputError as error:
        raise InputError(f"{error}\n{roles.columns_as_taken(records, reading.places)}") from None
    return _whole(records, reading, sample.notes, hours_given)


def _settled(sample: Sample, reading: Reading) -> Reading:
    trial = sample.under(reading)
    for step in _STEPS:
        trial = step(sample, trial)
    by_cells.suggest_classes(sample, trial)
    by_cells.ask_about_outbound(sample, trial)
    return trial.reading


def _whole(records: Records, reading: Reading, notes: list[Note], hours_given: bool) -> Log:
    taken = roles.columns_as_taken(records, reading.places)
    table = Table(records, reading)
    found = table.labels("outcome")[1]
    if absent := [word for word in reading.outcomes if "outcome" in table and folded(word) not in map(folded, found)]:
        there = f"They are {listed(map(shown, found), 20)}"
        raise InputError(f"{table.where}: no outcome is {shown(absent[0])}. {there}.\n{taken}")
    log = customers_of(table)
    log.sieve.left_out[:0] = [LeftOut.of(reason, rows) for reason, rows in records.left_out.items() if rows]
    known = [Note("export", f"The file was read as {records.export.name}.")] if records.export.name else []
    return replace(
        log,
        notes=[*known, *records.notes, *notes, *log.notes, *questions(table, log, hours_given)],
        columns_as_taken=taken,
    )
