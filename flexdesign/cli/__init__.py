"""The command line: the only package that prints."""

import gc
import logging


def main() -> None:
    # Importing numba makes a great many lasting objects. Searching them for garbage would be a third of start-up.
    gc.set_threshold(200_000)
    from flexdesign.cli.commands import app
    from flexdesign.cli.streams import prepare_streams
    from flexdesign.cli.terminal import to_stderr

    prepare_streams()
    # Dask logs tracebacks when its scheduler is lost, of which a note has told already.
    logging.getLogger("distributed.client").addFilter(lambda _: False)
    try:
        app(prog_name="flexdesign")
    finally:
        to_stderr("")  # in case a library has left text there that cannot be written
        gc.freeze()
