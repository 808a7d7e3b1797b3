"""What every command does round its one call: check the outputs, load, print, write."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import partial
from json import dumps
from pathlib import Path
from typing import Any

import flexdesign as fd
from flexdesign.cli.options import lists, pairs
from flexdesign.cli.terminal import Progress, reporting, show_result, tell
from flexdesign.model.errors import FlexdesignError, InfeasibleError, InputError
from flexdesign.search.scoring.interrupts import CtrlC


@dataclass(frozen=True)
class Outputs:
    report: Path | None
    export: Path | None
    force: bool
    save: Path | None = None
    numbered: int = 0  # the most scenarios that a front may save, each under `save` with its number

    def require_usable(self, source: Path) -> None:
        from flexdesign.files.saving import require_saveable
        from flexdesign.reports.paths import require_export_path, require_report_path

        if self.save and self.export and self.save.resolve() == self.export.resolve():
            raise InputError(f"{self.save}: --save and --export both name this file. Give each one of its own.")
        if self.report:
            require_report_path(self.report, overwrite=self.force, inputs=[source])
        if self.export:
            require_export_path(self.export, overwrite=self.force, inputs=[source])
        for path in self._saves():
            require_saveable(path, overwrite=self.force, inputs=[source])

    def _saves(self) -> list[Path]:
        if not self.save or not self.numbered:
            return [self.save] if self.save else []
        return [self.save.with_stem(f"{self.save.stem}-{k + 1}") for k in range(self.numbered)]

    def scenarios(self, result: Any) -> list[tuple[Path, Any]]:
        """Each path to save at, and its scenario."""
        answers = [point.design for point in result.points] if self.numbered else [result]
        return [(path, answer.scenario) for path, answer in zip(self._saves(), answers, strict=False)]


def run(
    answer: Callable[..., Any],
    file: Path,
    json: bool,
    report: Path | None,
    export: Path | None,
    force: bool,
    quiet: bool,
    save: Path | None = None,
    numbered: int = 0,
    loads_file: bool = True,
    columns: list[str] | None = None,
    where: list[str] | None = None,
    **arguments: Any,
) -> Any:
    outputs, ctrl_c = Outputs(report, export, force, save, numbered), CtrlC()
    reading: dict[str, Any] = {"columns": pairs("--column", columns), "where": lists("--where", where)}
    with reporting(quiet) as progress:
        if save or export or report:
            outputs.require_usable(file)
        out_of_reach = None
        try:
            with redirect_stdout(sys.stderr):  # for whatever a library prints
                if loads_file:
                    result = answer(fd.load(file, **reading), **arguments)
                else:
                    result = answer(file, **reading, **arguments)
        except InfeasibleError as error:
            if error.closest is None:
                raise
            result, out_of_reach = error.closest, error
        with ctrl_c.deferred():
            written, failures = _deliver(result, json, outputs, progress, ctrl_c)
        progress.clear()
        if written and not quiet:
            tell(f"Wrote {', '.join(map(str, written))}.")
        if failures:
            raise InputError("\n".join(failures))
        if out_of_reach:
            raise out_of_reach
        return result


def _deliver(
    result: Any, json: bool, outputs: Outputs, progress: Progress, ctrl_c: CtrlC
) -> tuple[list[Path], list[str]]:
    """Save, print, export and report, in that order. Returns the files written, and why anything else was not.

    The plan is saved first, since printing can wait for a reader for any length of time.
    """
    written: list[Path] = []
    failures: list[str] = []

    def write(writer: Callable[..., None], what: Any, path: Path) -> None:
        try:
            with redirect_stdout(sys.stderr):
                writer(what, path, overwrite=outputs.force)
            written.append(path)
        except FlexdesignError as error:
            failures.append(str(error))
        except Exception as error:  # one file's failure must not cost the others
            failures.append(f"{path}: could not be made ({error!r}).")

    notes = result.note_lines()
    # What was said about a report as it was read goes into the JSON and the files too.
    result = replace(result, warnings=(*progress.notes, *result.warnings))
    for path, scenario in outputs.scenarios(result):
        write(fd.save, scenario, path)
    progress.clear()
    try:
        show_result(dumps(result.to_dict(), allow_nan=False) if json else result.text())
    except InputError as error:
        failures.append(str(error))
    for line in notes:
        tell(line)
    if outputs.export:
        write(fd.export, result, outputs.export)
    if outputs.report:
        write(partial(_report, ctrl_c), result, outputs.report)
    return written, failures


def _report(ctrl_c: CtrlC, result: Any, path: Path, overwrite: bool) -> None:
    """Ctrl-C gives up the report's context, which can take a minute, and not the report."""
    report = fd.report  # imported now, since an import that is cut short cannot always be repeated
    if not ctrl_c.presses:
        with ctrl_c.interruptible():
            return report(result, path, overwrite=overwrite)
    report(result, path, context=False, overwrite=overwrite)
