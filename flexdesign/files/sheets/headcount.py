"""Whether a planner's column of staff holds the servers at work, `count`, or those on the payroll, `people`."""

import logging
import re

from flexdesign.files.sheets.draft import Draft
from flexdesign.files.sheets.units import bare_number
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.spelling import keyword, shown, terms
from flexdesign.model.reading.vocabulary import words
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import show

log = logging.getLogger(__name__)

_NEEDING_PEOPLE = {"hire_cost", "max_hires", "roster"}


def settle_headcount(draft: Draft) -> None:
    """The column was read as `count`. Move it to `people` if its heading, or a column beside it, says so."""
    if not draft.count_heading or _says(draft.count_heading[0], vocabulary.AT_WORK):
        return
    title, rows = draft.count_heading[0], draft.data.get("servers", ())
    shrinks = any("shrinkage" in row and bare_number(row["shrinkage"]) != 0 for row in rows)
    if shrinks:
        is_payroll = _says(title, vocabulary.PAYROLL) or any("roster" in row for row in rows)
    else:
        is_payroll = keyword(title) == "people" or any(row.keys() & _NEEDING_PEOPLE for row in rows)
    if not is_payroll or any("people" in row for row in rows):
        return
    for k, row in enumerate(rows):
        if "count" in row:
            row["people"] = row.pop("count")
            if place := draft.places.get(("servers", k, "count")):
                draft.places["servers", k, "people"] = place


def mention_headcount(draft: Draft, scenario: Scenario) -> None:
    """Beside a shrinkage the two readings differ, so say which was taken."""
    pools = [pool for pool in scenario.servers if pool.shrinkage and not pool.roster]
    if not draft.count_heading or not pools or _says(draft.count_heading[0], vocabulary.AT_WORK):
        return
    title, place = draft.count_heading
    if any("count" in row for row in draft.data["servers"]):
        read = "the servers at work"
        advice = 'If shrinkage is still to be taken off them, head the column "Headcount"; if not, "count".'
    else:
        at_work, people = sum(pool.count for pool in pools), sum(pool.people or 0 for pool in pools)
        read = f"people on the payroll: after shrinkage, {show(at_work)} of {people} are at work"
        advice = 'If all of them are, head the column "count".'
    log.warning("%s: %s was read as %s. %s", place, shown(title), read, advice)


def _says(title: str, phrases: str) -> bool:
    return bool(re.search(rf"\b(?:{'|'.join(words(phrases))})\b", " ".join(terms(title))))
