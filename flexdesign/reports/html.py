"""`report`: a result as one HTML file that needs nothing else, and prints well."""

import logging
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from flexdesign.files.formats.atomic import AnyPath, replacing
from flexdesign.model.goals import counts_lessons
from flexdesign.model.notes import Note, is_on_method
from flexdesign.model.results.result import Result
from flexdesign.model.tables import Cell, as_time, printable, show
from flexdesign.planning.changes import team_sizes, training_cost
from flexdesign.planning.context import context_of
from flexdesign.planning.design.result import Design, measure_name, with_interval
from flexdesign.planning.tradeoff.around import Front
from flexdesign.reports.content import stated_scenario
from flexdesign.reports.paths import GENERATOR, require_report_path
from flexdesign.reports.sections import sections

log = logging.getLogger(__name__)

_KINDS = {
    "DayStaffing": "Staffing for a day",
    "Design": "Recommended design",
    "Tradeoff": "Trade-off",
    "Check": "Capacity check",
    "Fit": "Fit to a log",
}


def report(result: Result, path: AnyPath, *, context: bool = True, overwrite: bool = False) -> None:
    """Write any result as one .html file that works offline.

    With `context`, the report of a design also works out a comparison, the trade-off against links, and what the
    design survives, which takes from seconds to a minute. Without `overwrite`, only an earlier report is replaced.
    """
    require_report_path(path, overwrite=overwrite)
    scenario, kind = stated_scenario(result), type(result).__name__
    around = context_of(result) if context and isinstance(result, Design) else None
    doubts = [around.front.doubt] if around and isinstance(around.front, Front) and around.front.doubt else []
    for doubt in doubts:
        log.warning("%s", doubt)
    asked = getattr(result, "questions", ())  # a fit has them in its summary
    log.info("Report: drawing")
    page = _page(
        kind=_KINDS.get(kind, kind) if getattr(result, "meets_targets", True) else "Closest plan: targets not met",
        name=scenario.name,
        summary=result.summary(),
        highlights=_highlights(result) if isinstance(result, Design) else [],
        notes=[*doubts, *(note for note in result.warnings if not is_on_method(note) and note not in asked)],
        sections=sections(result, around),
    )
    require_report_path(path, overwrite=overwrite)  # the context took long enough for a file to appear
    with replacing(path) as draft:
        draft.write_bytes(page.encode(errors="xmlcharrefreplace"))


def _page(**parts: Any) -> str:
    environment = Environment(
        loader=PackageLoader("flexdesign.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) in (str, Note) else value,
    )
    return environment.get_template("report.html").render(generator=GENERATOR, **parts)


def _highlights(design: Design) -> list[tuple[str, str, str]]:
    """A label, the recommended figure, and today's."""
    name, unit = design.objective_name, design.today.time_unit
    figures: dict[str, tuple[Cell, Cell]] = {}
    if name not in ("wait", "links", "cost"):
        ours = with_interval(design.objective, design.objective_half_width)
        figures[measure_name(name).capitalize()] = ours, design.current_objective
    if design.evaluation.mean_wait or name == "wait":
        before = design.current.mean_wait if design.current else None
        figures["Mean wait"] = design.evaluation.cell("mean_wait"), as_time(before, unit)
    if design.people_trained is None:
        figures["Links"] = int(design.matrix.sum()), int(design.today.matrix.sum())
    tiles = [
        (label, show(new), "no figure today" if old is None else f"{show(old)} today")
        for label, (new, old) in figures.items()
    ]
    if design.people_trained is not None:
        everyone = sum(team_sizes(design.scenario, design.teams).values())
        tiles.append(("People to train", f"{design.people_trained:,}", f"of {everyone:,}"))
    if (cost := training_cost(design.changes)) and not counts_lessons(design.today):
        budget = design.today.design.budget
        tiles.append(("Training cost", show(cost), "no budget set" if budget is None else f"budget {show(budget)}"))
    return tiles
