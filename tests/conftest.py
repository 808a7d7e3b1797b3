import logging
import signal
import sys

import pytest

from flexdesign.model.notes import Note

# These say that something failed and was done without: a warning from such a logger, or such a note about an error.
FALLBACK_LOGGERS = [
    "flexdesign.evaluators.jit.cache",
    "flexdesign.planning.context",
    "flexdesign.search.scoring.cluster",
    "flexdesign.search.scoring.processes",
    "flexdesign.search.study",
]
FALLBACK_NOTES = ["not-weighed"]
FAILED_CHECK = "failed-check"  # the search's own choice was wrong, and another plan took its place


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_is_heard():
    """A shell starts background jobs with Ctrl-C ignored, and the tests that press it would then never end."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(autouse=True, scope="session")
def fallbacks():
    """The text of each fallback that this process has taken since the last test ended. Ctrl-C is no failure."""
    taken, new_note = [], Note.__new__

    def keep(text):
        if not isinstance(sys.exception(), KeyboardInterrupt):
            taken.append(text)

    def watched_note(cls, kind, text):
        if kind == FAILED_CHECK or (kind in FALLBACK_NOTES and sys.exception()):
            keep(text)
        return new_note(cls, kind, text)

    def watched_record(record):
        if record.levelno >= logging.WARNING:
            keep(record.getMessage())
        return True

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Note, "__new__", watched_note)
        for name in FALLBACK_LOGGERS:
            patch.setattr(logging.getLogger(name), "filters", [watched_record])
        yield taken


@pytest.fixture(autouse=True)
def no_fallback_unless_marked(request, fallbacks):
    """A fallback gives the right answer, so a test that takes one would pass with the main path broken."""
    yield
    taken = fallbacks.copy()
    fallbacks.clear()
    if taken and not request.node.get_closest_marker("fallback"):
        pytest.fail(f"A fallback was taken. If that is meant, add @pytest.mark.fallback: {taken}")
