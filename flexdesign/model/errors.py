"""The errors that flexdesign raises on purpose. The command line maps each kind to an exit status."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class FlexdesignError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(FlexdesignError, ValueError):
    """A file, scenario or argument is wrong. Exit status 2."""


class MethodError(InputError):
    """The method does not fit this system, or the system is too large for it. Exit status 2."""


class NoAnswerError(FlexdesignError):
    """The input is well formed, but what was asked for does not exist. Exit status 3."""


class UnstableError(NoAnswerError):
    """A queue grows without limit, so there is no steady state."""

    @property
    def finding(self) -> str:
        """The message's first line, without the remedies, which take long to work out for a large system."""
        return getattr(self.args[0], "finding", None) or str(self).partition("\n")[0]


class InfeasibleError(NoAnswerError):
    """No design or head count was found that meets the targets.

    From `design` and `staff`, `closest` is the best plan found, as a whole result whose `meets_targets` is false. It is
    None if there is no plan at all, as when none is stable.
    """

    def __init__(self, *args: object, closest: Any = None) -> None:
        super().__init__(*args)
        self.closest = closest


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, with a leading space; empty if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = get_close_matches(word.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[near[0]]}"?' if near else ""


def require_choice(what: str, word: str, known: Iterable[str]) -> None:
    """Raise an InputError that lists the choices, unless `word` is one of them."""
    choices = list(known)
    if word not in choices:
        raise InputError(f'{what} "{word}" is not one of {", ".join(choices)}.{suggestion(str(word), choices)}')
