"""A headcount beside a shrinkage: the people on the payroll, of whom only a part are at work."""

import logging
import math
import re

from flexdesign.files.sheets.draft import Draft
from flexdesign.model.reading import quantities, vocabulary
from flexdesign.model.reading.conversion import Units
from flexdesign.model.reading.spelling import shown, terms
from flexdesign.model.reading.vocabulary import words

log = logging.getLogger(__name__)


def take_off_shrinkage(draft: Draft) -> None:
    """Turn each pool's headcount into its `count`, the servers at work. Under a heading that may mean either, warn."""
    if not draft.count_heading:
        return
    title, place = draft.count_heading
    if _says(title, vocabulary.AT_WORK):
        return
    people, at_work, needed = {}, {}, 0
    for k, row in enumerate(draft.data.get("servers", ())):
        try:
            count = quantities.number(row["count"], "whole", Units())
            shrinkage = quantities.number(row["shrinkage"], "ratio", Units())
        except (KeyError, ValueError):
            continue  # a wrong value gets its own message
        if count > 0 and 0 < shrinkage < 1:
            people[k], at_work[k] = count, math.floor(round(count * (1 - shrinkage), 9) + 0.5)
            needed += math.ceil(round(at_work[k] / (1 - shrinkage), 9))
    if not people:
        return
    if _says(title, vocabulary.PAYROLL):
        for k, count in at_work.items():
            draft.data["servers"][k]["count"] = count
        read = f"people on the payroll: after shrinkage, {sum(at_work.values())} of {sum(people.values())} are at work"
        advice = 'If all of them are, head the column "count".'
        if needed != sum(people.values()):
            advice += f" Servers are whole, and these take {needed} people, so today's cost is that of {needed}."
    else:
        read = "the servers at work"
        advice = 'If shrinkage is still to be taken off them, head the column "Headcount"; if not, "count".'
    log.warning("%s: %s was read as %s. %s", place, shown(title), read, advice)


def _says(title: str, phrases: str) -> bool:
    return bool(re.search(rf"\b(?:{'|'.join(words(phrases))})\b", " ".join(terms(title))))
