"""The base of every table in a scenario file."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict

from flexdesign.model.reading import validation
from flexdesign.model.reading.faults import Finding
from flexdesign.model.reading.spelling import shown


class Record(BaseModel):
    """Immutable and checked. Bad keys or values raise an InputError that names them all."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)

    shorthand: ClassVar[str] = ""  # the key that a lone value stands for, in place of the whole table

    def __init__(self, /, **keys: Any) -> None:
        self.__setstate__(validation.build(type(self), keys).__getstate__())

    @property
    def label(self) -> str:
        """How a message refers to this row. Empty if it has no name."""
        name = getattr(self, "name", "")
        return shown(name) if name else ""

    def contradictions(self) -> Iterator[Finding]:
        """Faults between keys. A value that was refused is NaN here, or its default, or empty if it has none."""
        return iter(())

    def in_order(self) -> Self:
        """The one form that equal records share."""
        return self
