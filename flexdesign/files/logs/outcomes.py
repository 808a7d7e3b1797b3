"""Who was served. A row with a server and a handling time was, whatever word it carries."""

import numpy as np

from flexdesign.files.logs import words
from flexdesign.files.logs.table import Table
from flexdesign.files.logs.vocabulary import NO_CUSTOMER, OUTCOMES
from flexdesign.model.arrays import Bools, ratio
from flexdesign.model.notes import Note
from flexdesign.model.reading.spelling import folded, shown, truth
from flexdesign.model.tables import counted, listed
from flexdesign.planning.fit.log import Log, Sieve


def served_rows(table: Table, timed: Bools, named: Bools, sieve: Sieve) -> Bools:
    """`timed` rows have a handling time, and `named` ones a server. Rows that are no demand are left out."""
    if "outcome" not in table:
        return timed | named
    codes, names = table.labels("outcome")
    stated = np.array([_stated(table, name) for name in names])
    usual = np.array([_usual(table, name) for name in names])
    worked = timed & named if "server" in table else timed
    mostly_worked = ratio(np.bincount(codes, worked), np.bincount(codes), 0) > 0.5
    # Where those who plainly abandoned have a time too, a time is no sign of service.
    plainly = np.array([_plainly_abandoned(table, name) for name in names])[codes] & ~named
    if plainly.any() and timed[plainly].mean() > 0.5:
        worked, mostly_worked = worked & (usual == "")[codes], mostly_worked & (usual == "")
    # A word that mostly marks services is a wrap-up code, which says nothing about its other rows.
    meaning = np.where(stated != "", stated, np.where(mostly_worked & (usual != "served"), "", usual))
    by_row = (meaning == "")[codes] & mostly_worked[codes] & (timed | named)
    served = (meaning == "served")[codes] | by_row | (worked & (stated == "")[codes])
    if table.export.served_needs_server:
        served &= named
    for k in np.flatnonzero(meaning == "ignored"):
        sieve.drop((codes == k) & ~served, f"The outcome {shown(names[k])} is no demand on servers")
    return served


def note_outcomes(table: Table, log: Log) -> None:
    """Says where a customer's outcome does not rest on a known word."""
    served, left = log.sieve.kept & log.served, log.sieve.kept & ~log.served
    if "outcome" not in table:
        if left.any():
            text = (
                f"The log has no outcomes, so {counted(int(left.sum()), 'row')} without a service count as abandoned."
            )
            log.notes.append(Note("no-outcomes", text))
        return
    codes, names = table.labels("outcome")
    meaning = np.array(["stated" if _stated(table, name) else _usual(table, name) for name in names])
    unknown = left & (meaning == "")[codes]
    if unknown.any():
        # One unknown word for all who left is the log's word for that. Beside others, it may mean something else.
        doubt = len(np.unique(codes[left])) > 1 and unknown.mean() > 0.01
        log.notes.append(_note(table, unknown, "had no service", "abandoned", "ignored", bool(doubt)))
    overruled = served & np.isin(meaning, ["abandoned", "ignored"])[codes]
    if overruled.any():
        doubt = not left.any() and _plainly_abandoned(table, names[np.bincount(codes[overruled]).argmax()])
        log.notes.append(_note(table, overruled, "had a handling time", "served", "abandoned", bool(doubt)))


def _stated(table: Table, word: str) -> str:
    """The meaning that nothing in a row overrules."""
    given = {folded(own): meaning for own, meaning in table.reading.outcomes.items()}
    return given.get(folded(word), "ignored" if words.is_among(word, NO_CUSTOMER) else "")


def _usual(table: Table, word: str) -> str:
    # Under a heading such as "Abandoned", yes and no say whether it happened.
    yes = words.outcome_of(table.headings["outcome"])
    no = {"served": "abandoned", "abandoned": "served"}.get(yes, "")
    own = [meaning for meaning, known in table.export.outcomes.items() if words.is_among(word, known)]
    return own[0] if own else {True: yes, False: no, None: ""}[truth(word or "no")] or words.outcome_of(word)


def _plainly_abandoned(table: Table, word: str) -> bool:
    exact = words.is_among(word, OUTCOMES["abandoned"]) or truth(word) is not None
    return exact and _usual(table, word) == "abandoned"


def _note(table: Table, rows: Bools, evidence: str, taken: str, other: str, doubt: bool) -> Note:
    codes, names = table.labels("outcome")
    counts = np.bincount(codes[rows])
    own = [names[k] for k in np.argsort(-counts, kind="stable") if counts[k]]
    which = listed(shown(name) if name else "an empty cell" for name in own)
    text = f"{counted(int(rows.sum()), 'row')} with {which} under {table.heading('outcome')} {evidence}"
    flag = f"--outcome {shown(f'{own[0]}={other}')}"
    if doubt:
        return Note("question", f"{text}. Do they rightly count as {taken}? If not, give {flag}, and if so, ={taken}.")
    return Note("outcomes", f"{text}, and count as {taken}. If that is wrong, give {flag}.")
