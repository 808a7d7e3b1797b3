"""The sections of a report, for each kind of result."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

from flexdesign.model.notes import is_on_method
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.plant_words import plant_word
from flexdesign.model.results.result import Result
from flexdesign.model.system import System
from flexdesign.model.tables import Table, value_and_width
from flexdesign.planning.check.result import Check
from flexdesign.planning.compare.result import Comparison
from flexdesign.planning.context import Context
from flexdesign.planning.design.result import Design
from flexdesign.planning.fit.result import Fit
from flexdesign.planning.policy import DesignPolicy
from flexdesign.planning.staff.result import Staffing
from flexdesign.planning.tradeoff.around import Front
from flexdesign.planning.tradeoff.result import Tradeoff
from flexdesign.reports import drawing_day, drawing_flows, drawing_studies
from flexdesign.reports.assumptions import assumption_rows, input_tables
from flexdesign.reports.blocks import Block, Facts, Section, Text, grids, picture
from flexdesign.reports.content import RECOMMENDED, TODAY, method_rows, plan_tables, stated_scenario
from flexdesign.reports.drawing import MOST_LABELS
from flexdesign.reports.sections_fit import fit_sections

Part = TypeVar("Part", bound=Result | Front)

_OF_ONE_DESIGN = ("classes", "servers", "flows", "router")
_MOST_ROWS_IN_BODY = 20
_SHARES = (
    "Share of benefit is 0% for the baseline design and 100% for full pooling; a design can lie outside that range."
)
_STEPS = (
    "Each row's figures hold once that step and all before it are done. They come from simulations on the same "
    "customers as today's, so the last may differ a little from the figures below."
)
_AT_LOAD_1 = "At load 1, demand is scaled until it just uses all capacity."
_MAIN_MEASURES = ("Mean wait", "Service level", "Turned away", "Abandon", "Lost sales")


def sections(result: Result, context: Context | None) -> list[Section]:
    """The answer first, then how it was reached, and last the long tables."""
    tables = plan_tables(result)
    if isinstance(result, Design):
        body = _design(result, tables, context)
    elif isinstance(result, Evaluation | Staffing):
        roster, day = _roster(result, tables), _day(result, tables)
        routed = "router" in DesignPolicy.of(System.of(result.scenario)).worth_showing
        later = set(_OF_ONE_DESIGN) - ({"router"} if routed and "priorities" in tables else set())
        own = [tables.pop(name) for name in list(tables) if name not in later and not name.startswith("period_")]
        if isinstance(result, Staffing):
            body = [Section("Staffing plan", grids(own)), roster, day]
        else:
            body = [roster, day, Section("Demand cases", grids(own))]
        body += [
            Section("Service by class", grids([replace(tables.pop("classes"), title="Service by class")])),
            *_flows(result),
            _utilization(result),
        ]
        if routed and "router" in tables:
            body.append(Section("Router settings", grids([tables.pop("router")])))
    else:
        body = _study(result, tables)
    scenario = stated_scenario(result)
    notes = [("Note", note) for note in result.warnings if is_on_method(note)]
    method = Section("Method and assumptions", [Facts([*method_rows(result), *notes, *assumption_rows(result)])])
    appendix = Section("The figures in full", grids([*tables.values(), *input_tables(scenario).values()]))
    found = [section for section in (*body, method, appendix) if section.blocks]
    return [replace(section, title=plant_word(section.title)) for section in found] if scenario.allocates else found


def _design(design: Design, tables: dict[str, Table], context: Context | None) -> list[Section]:
    """Takes out of `tables` those that it shows."""
    training = tables.pop("training")
    steps = grids(
        [training if design.people_trained else replace(training, title=f"{training.title}, in order of worth")]
    )
    if design.steps:
        steps.append(Text(_STEPS))
    if any(link.worth is not None for link in design.link_worths) and steps:
        steps.append(Text("A link's worth is what the recommended design would lose without that one link."))
    steps += grids([tables.pop("drops"), *map(tables.pop, design.policy.worth_showing)])
    tables["classes"] = _main_measures(tables["classes"])
    brief = [name for name in ("classes", "cases") if name in tables and len(tables[name].rows) <= _MOST_ROWS_IN_BODY]
    outcome = grids([tables.pop(name) for name in ("before_after", *brief)])
    graph, heat = _flows(design)
    body = [Section("What to do", steps), graph, heat, Section("What it achieves", outcome)]
    body += [_roster(design, tables), _day(design, tables)]
    if context is None:
        return [*body, _utilization(design)]
    return [
        *body,
        _part("How it compares", context.comparison, _compared_with_design, design),
        *([_part("How much flexibility is enough", context.front, _front, design)] if context.front else []),
        _utilization(design),
        *([_part("What it survives", context.resilience, _in_full, design)] if context.resilience else []),
    ]


def _main_measures(classes: Table) -> Table:
    """The columns that a manager asks about, less those that are nil before and after."""
    columns = dict(zip(classes.columns, zip(*classes.rows, strict=True), strict=True))
    pairs = ([name + side for side in (TODAY, RECOMMENDED) if name + side in columns] for name in _MAIN_MEASURES)
    seen = {name for name in classes.columns[1:] if any(value_and_width(cell)[0] > 1e-9 for cell in columns[name])}
    kept = [classes.columns[0], *(name for pair in pairs if seen.intersection(pair) for name in pair)]
    kept = kept if len(kept) > 1 else list(classes.columns[:3])
    return Table.of(
        classes.title if classes.columns[0] != "Class" else "Service by class",
        kept,
        zip(*map(columns.__getitem__, kept), strict=True),
        classes.shares,
    )


def _part(title: str, found: Part | str, blocks: Callable[[Part], list[Block]], design: Design) -> Section:
    if isinstance(found, str):
        return Section(title, [Text(f"This part could not be made. {found}", caution=True)])
    notes = (Text(warning, caution=True) for warning in found.warnings if warning not in design.warnings)
    return Section(title, [*blocks(found), *notes])


def _in_full(result: Result) -> list[Block]:
    return [*_words(result), *grids(result.tables().values())]


def _words(result: Result | Front) -> list[Block]:
    return [Text(" ".join(result.summary()))]


def _compared_with_design(comparison: Comparison) -> list[Block]:
    caption = (
        "Dedicated pools, chains and full pooling are yardsticks. They run under today's policy, and may break the "
        f"limits on links, skills and cost. {_SHARES}"
    )
    if comparison.scenario.allocates:
        caption = f"Dedicated plants, chains and full flexibility are yardsticks, and may break the limits. {_SHARES}"
    # A summary speaks only of the rows under the first policy, and the recommended design may have its own.
    alike = tuple(replace(row, policy=comparison.designs[0].policy) for row in comparison.designs)
    return [
        *_words(replace(comparison, designs=alike)),
        picture(drawing_studies.comparison, comparison, caption),
        *grids(comparison.tables().values()),
    ]


def _front(front: Front) -> list[Block]:
    caption = (
        "Every design on the curve meets any targets. Those with more links than the recommended one may break the "
        "limits on links and cost. The other points come from short searches, and may be bettered unless proven."
    )
    curve = picture(drawing_studies.tradeoff, front.curve, caption, recommended=front.recommended)
    return [*_words(front), curve, *grids([front.table()])]


def _flows(result: Result) -> list[Section]:
    shares = (
        "The share of each class's arrivals that each pool serves. A blank cell has no link. What a row lacks of 100% "
        "is turned away or abandons."
    )
    if stated_scenario(result).allocates:
        shares = "The share of each product's demand that each plant builds. What a row lacks of 100% is lost."
    return [
        Section("Who serves whom", _graph(result, "The wider a link, the more it carries.")),
        Section("Where each class goes", [picture(drawing_flows.matching, result, shares)]),
    ]


def _graph(result: Result, caption: str) -> list[Block]:
    scenario = stated_scenario(result)
    if max(len(scenario.classes), len(scenario.servers)) > MOST_LABELS:
        caption += " There are too many classes or pools to name here: the tables have every link."
    return [picture(drawing_flows.graph, result, caption)]


def _roster(result: Result, tables: dict[str, Table]) -> Section:
    """Takes out of `tables` the one that it shows."""
    table = tables.pop("roster", None)
    if not (table and any(row[-1] for row in table.rows)):
        return Section("The roster", [])
    caption = (
        "A bar is as thick as its shift has people, and a gap in it is a break. Those at work are those on shift less "
        "the shrinkage, and those busy are serving, on average."
    )
    return Section("The roster", [picture(drawing_day.roster, result, caption), *grids([table])])


def _day(result: Result, tables: dict[str, Table]) -> Section:
    """Takes out of `tables` those that it shows."""
    if "periods" not in tables:
        return Section("The day", [])
    caption = "Customers count in the period in which they arrive. A pale band is the 95% interval of a mean over days."
    shown = grids([tables.pop("periods"), tables.pop("requirements")])
    return Section("The day", [picture(drawing_day.day, result, caption), *shown])


def _utilization(result: Result) -> Section:
    caption = "Utilisation: the share of its time that a pool's server spends serving."
    if stated_scenario(result).allocates:
        caption = "Utilisation: the share of a plant's capacity that is used."
    return Section("How busy the pools are", [picture(drawing_flows.utilization, result, caption)])


def _study(result: Result, tables: dict[str, Table]) -> list[Section]:
    """Takes out of `tables` those that it shows."""

    def shown(names: Iterable[str]) -> list[Block]:
        return grids([tables.pop(name) for name in list(names)])

    if isinstance(result, Comparison):
        plot = picture(drawing_studies.comparison, result, _SHARES)
        return [Section("The designs side by side", [plot, *shown(tables)])]
    if isinstance(result, Tradeoff):
        curve = picture(drawing_studies.tradeoff, result, "Each point is a design that keeps to the other limits.")
        number = result.points.index(result.enough) + 1
        links = _graph(result.enough.design, f"Point {number}. The wider a link, the more it carries.")
        return [
            Section("The best design at each level", [curve, *shown(["front"])]),
            Section("The design that is enough", links),
        ]
    if isinstance(result, Fit):
        return fit_sections(result, tables)
    if isinstance(result, Check):
        group = "products and plants" if result.scenario.allocates else "classes and pools"
        links = _graph(result, f"The bottleneck is the group of {group} with the least capacity to spare.")
        bounds, full = shown(["bounds"]), result.upper_at_load_1 is not None
        return [
            Section("What would mend it", [Text(remedy) for remedy in result.remedies]),
            Section("Links and bottleneck", links),
            Section("How the scenario was read", shown(tables)),
            Section("Bounds on who serves whom", [*bounds, *[Text(_AT_LOAD_1)] * full]),
        ]
    return [Section("Findings", shown(tables))]
