"""The first rows of a log, on which readings are tried before the whole is read."""

import numpy as np

from flexdesign.files.logs.columns import amounts_of
from flexdesign.files.logs.customers import customers_of
from flexdesign.files.logs.overlaps import Gaps
from flexdesign.files.logs.records import Records
from flexdesign.files.logs.roles import column_flag, kinds_of
from flexdesign.files.logs.table import Reading, Table
from flexdesign.model.arrays import Floats
from flexdesign.model.notes import Note
from flexdesign.model.reading.spelling import shown


class Trial:
    """The sample under one reading."""

    def __init__(self, records: Records, reading: Reading) -> None:
        self.reading = reading
        self.table = Table(records.sample(), reading)
        self.log = customers_of(self.table)
        self.gaps = Gaps.of(self.log)
        self.served = self.log.sieve.kept & (self.log.handle > 0)
        self.served[self.log.transfers.call] = False
        self.abandoned = self.log.sieve.kept & ~self.log.served


class Sample:
    """`notes` gathers what was concluded from it, and what is left to ask."""

    def __init__(self, records: Records) -> None:
        self.records, self.headings, self.kinds = records, records.headings, kinds_of(records)
        self.notes: list[Note] = []

    def under(self, reading: Reading) -> Trial:
        return Trial(self.records, reading)

    def spare(self, reading: Reading, *kinds: str) -> list[int]:
        """The columns of these kinds that have no role."""
        taken = {*reading.places.values(), *self.records.chosen_by}
        return [k for k, kind in enumerate(self.kinds) if kind in kinds and k not in taken]

    def durations(self, column: int, reading: Reading) -> Floats:
        """With 0 for what is empty or cannot be read."""
        return np.nan_to_num(amounts_of(self.records.cells(column), self.headings[column], reading.unit), neginf=0)

    def heading(self, column: int) -> str:
        return shown(self.headings[column])

    def flag(self, role: str, column: int) -> str:
        return column_flag(role, self.headings[column])

    def tell(self, text: str) -> None:
        self.notes.append(Note("reading", text))

    def ask(self, text: str) -> None:
        self.notes.append(Note("question", text))
