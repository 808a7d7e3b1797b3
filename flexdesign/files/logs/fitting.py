"""`fit`, which unlike the other questions starts from a file."""

from collections.abc import Mapping
from typing import Any

from flexdesign.evaluators.evaluate import checked_settings
from flexdesign.files.logs.reading import read_log
from flexdesign.model.errors import InputError
from flexdesign.planning.fit.result import Fit
from flexdesign.planning.fit.run import fit_log


def fit(
    log: Any,
    *,
    columns: Mapping[str, str] | None = None,
    outcomes: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    days: str | None = None,
    hours: str | None = None,
    period: str | None = None,
    target: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    seed: int = 0,
) -> Fit:
    """The scenario of a typical day, from a CSV file, workbook or data frame with a row per customer, back-tested.

    `columns` gives the heading of a role, as in {"wait": "Delay"}, and `outcomes` says whether a word means "served",
    "abandoned" or "ignored". `where` keeps the rows with a value, or one of several, as in {"Site": ["Leeds", "York"]}.
    `days` is like "mon-fri", `hours` like "10:00-16:00", `period` like "15 min", and `target` like "80/20". `unit` is
    that of durations which state none, and `date_order` is "dmy", "mdy" or "ymd".
    """
    checked_settings(seed, 0.01, 1)
    rows = read_log(log, columns or {}, outcomes or {}, unit, date_order, where, bool(hours))
    try:
        return fit_log(rows, days, hours, period, target, seed)
    except InputError as error:
        if str(error).startswith(rows.source):  # the fault lies with the log, and not with an option
            raise InputError(f"{error}\n{rows.columns_as_taken}") from None
        raise
