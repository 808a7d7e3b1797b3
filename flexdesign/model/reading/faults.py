"""What is wrong with a scenario, and where: gathered so that one message names it all."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.tables import printable

Keys = tuple[str | int, ...]  # the way to a value, such as ("servers", 2, "count")
Finding = tuple[Keys, str]


@dataclass(frozen=True)
class Fault:
    keys: Keys
    text: str
    table: str = ""
    row: str = ""  # as its owner knows it: by name, where it has one

    def __str__(self) -> str:
        place = f"{self.table} {self.row}".strip()
        return f"{place}: {self.sentence}" if place else self.sentence

    @property
    def sentence(self) -> str:
        return self.text if self.text.endswith((".", "?")) else self.text + "."


class ScenarioError(InputError):
    """An InputError that keeps its faults apart, so that a reader can give each its file and cell."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        super().__init__(faults)
        self.faults = faults

    def __str__(self) -> str:
        return report(map(str, self.faults))


def report(lines: Iterable[str]) -> str:
    """One line for each fault, up to the limit."""
    every = [printable(line) for line in lines]
    more = [f"These are the first {limits.FAULTS} faults, and there are more."] if len(every) > limits.FAULTS else []
    return "\n".join([*dict.fromkeys(every[: limits.FAULTS]), *more])
