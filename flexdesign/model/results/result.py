"""What every result can do: become strict JSON, tables and text."""

import html
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from flexdesign.model.notes import Note, is_on_method
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import Table, printable


class Result:
    """Base of the frozen dataclasses that commands return. Their fields are the JSON keys, scenarios apart."""

    warnings: tuple[Note, ...]

    def summary(self) -> list[str]:
        """The answer in a few sentences."""
        raise NotImplementedError

    def tables(self) -> dict[str, Table]:
        """The answer's figures, by a short lasting name."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Plain lists, numbers and text, with None for what is not known."""
        return plain(self)

    def text(self) -> str:
        """The result for a terminal."""
        return self.text_of()

    def text_of(self, *names: str) -> str:
        """The summary and the named tables, or all of them."""
        tables = (str(table) for name, table in self.tables().items() if table.rows and (name in names or not names))
        return "\n\n".join(["\n".join(map(printable, self.summary())), *tables])

    def note_lines(self) -> list[str]:
        """The warnings, with those on method last."""
        return [f"Note: {warning}" for warning in sorted(self.warnings, key=is_on_method)]

    def __repr__(self) -> str:
        return "\n".join([self.text(), *map(printable, self.note_lines())])

    def _repr_html_(self) -> str:
        lines = [*self.summary(), *self.note_lines()]
        tables = "".join(table._repr_html_() for table in self.tables().values() if table.rows)
        words = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
        return f'<div class="tex2jax_ignore mathjax_ignore">{words}{tables}</div>'


def plain(value: Any) -> Any:
    """A value as strict JSON holds it."""
    if is_dataclass(value):
        pairs = ((field.name, getattr(value, field.name)) for field in fields(value))
        return {key: plain(item) for key, item in pairs if not isinstance(item, Scenario)}
    if isinstance(value, np.ndarray):
        return plain((value.astype(int) if value.dtype == bool else value).tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Note):
        return str(value)
    if isinstance(value, np.generic):
        return plain(value.item())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def known(value: Any) -> float | None:
    """A float, or None for NaN and infinity."""
    return float(value) if math.isfinite(value) else None
