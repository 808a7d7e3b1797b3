"""`report`: a result as one HTML file that needs nothing else, and prints well."""

import logging
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from flexdesign.files.atomic import AnyPath, replacing
from flexdesign.model.result import Result
from flexdesign.model.tables import printable, show
from flexdesign.reports.content import stated_scenario
from flexdesign.reports.context import context_of
from flexdesign.reports.paths import GENERATOR, require_report_path
from flexdesign.reports.sections import sections
from flexdesign.search.recommendation import Design, measure_name, with_interval

log = logging.getLogger(__name__)

_KINDS = {"Design": "Recommended design", "Tradeoff": "Trade-off", "Check": "Stability check"}


def report(result: Result, path: AnyPath, *, context: bool = True, overwrite: bool = False) -> None:
    """Write any result as one .html file that works offline.

    With `context`, the report of a design also works out a comparison, the trade-off against links, and what the
    design survives, which takes from seconds to a minute. Without `overwrite`, only an earlier report is replaced.
    """
    require_report_path(path, overwrite=overwrite)
    scenario, kind = stated_scenario(result), type(result).__name__
    around = context_of(result) if context and isinstance(result, Design) else None
    doubts = [around.doubt] if around and around.doubt else []
    for doubt in doubts:
        log.warning("%s", doubt)
    log.info("Report: drawing")
    page = _page(
        kind=_KINDS.get(kind, kind),
        name=scenario.name,
        summary=result.summary(),
        highlights=_highlights(result) if isinstance(result, Design) else [],
        notes=[*doubts, *result.warnings],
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
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    return environment.get_template("report.html").render(generator=GENERATOR, **parts)


def _highlights(design: Design) -> list[tuple[str, str, str]]:
    """A label, the recommended figure, and today's."""

    def today(value: Any) -> str:
        return "no figure today" if value is None else f"{show(value)} today"

    name, unit = design.objective_name, design.today.time_unit
    wait = "Mean wait" + (f" ({unit})" if unit else "")
    figures = {
        wait if name == "wait" else measure_name(name).capitalize(): (
            with_interval(design.objective, design.objective_half_width),
            design.current_objective,
        )
    }
    if name == "links":
        figures.clear()
    figures.setdefault(
        wait, (design.evaluation.cell("mean_wait"), design.current.mean_wait if design.current else None)
    )
    figures["Links"] = int(design.matrix.sum()), int(design.today.matrix.sum())
    tiles = [(label, show(ours), today(theirs)) for label, (ours, theirs) in figures.items() if ours is not None]
    if cost := sum(change.cost for change in design.changes if change.action == "add"):
        budget = design.today.design.budget
        tiles.append(("Training cost", show(cost), "no budget set" if budget is None else f"budget {show(budget)}"))
    return tiles
