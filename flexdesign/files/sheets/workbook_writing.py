"""A scenario's sheets as a workbook that is pleasant to fill in."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

from flexdesign.files.formats.cells import Value, new_workbook, write_cell
from flexdesign.files.sheets import layout
from flexdesign.files.sheets.writing import Page
from flexdesign.model.distributions import Family
from flexdesign.model.durations import SECONDS
from flexdesign.model.parts import Counted, ObjectiveName, Pick, PickTies, PolicyName, Route, RouteTies, Rule, Take

_INSTRUCTIONS = (
    ("settings", "The time unit, the policy, and what to optimise within which limits."),
    ("classes", "A row for each kind of customer. It needs a name and an arrival_rate."),
    (
        "servers",
        "A row for each pool of identical servers. It needs a name, and a service_time if its classes have none.",
    ),
    ("skills", "Today's design. Put an x where the pool serves the class. Every class and pool must be here."),
    ("payoffs", "Optional. What serving one customer earns, for each class and pool. An empty cell is 1."),
    ("costs", "Optional. What it costs to teach the class to the pool. An empty cell is 0."),
    ("rules", "Optional. Links that every design must have (required) or must not have (forbidden)."),
    ("More grids", "Optional. Copy the costs sheet and call it speeds, delays, reserves, pick_ranks or pick_weights."),
    ("cases", "Optional. A row for each forecast or season. An empty cell is the class's own rate times scale."),
    (
        "Names",
        "Sheets are matched by name, in any order. If you add or rename a class or a pool, do so in the grids too.",
    ),
    ("Numbers", 'They are in the time_unit of the settings, unless you type a unit: "3 min", "20 s", "200/hour".'),
    ("Your notes", 'A sheet or a column called "notes", or with a name that starts with #, is not read.'),
    ("Then run", "flexdesign design THIS_FILE.xlsx --report report.html --export plan.xlsx"),
)
_MEANINGS = {
    "repeat": "yes if the last period runs into the first, as in a service that never closes.",
    "targets_hold": "With periods: period if targets hold in each, or day if over the day. A class may have its own.",
    "shared_spread": "With periods: how much all demand varies from day to day, such as 15%.",
    "version": "The version of this layout. Leave it as it is.",
    "name": "What reports call it.",
    "time_unit": "The unit of every rate and time that has no unit of its own.",
    "open_hours": 'When volumes per day, week, month or year come: "80 h/week", "8 h/day, 5 days/week" or "24/7".',
    "capacity": "The most customers in the whole system. Empty is unlimited.",
    "policy": "A named rule, in place of route and pick.",
    "route": "Which idle server an arrival takes. With no policy, route or pick, the search chooses them.",
    "pick": "Which class a freed server takes next.",
    "objective": "What the search optimises.",
    "optimize": "What the search may change.",
    "train": "Who learns a skill: whole teams, or any number of their people.",
    "max_links": "The most links in the whole design.",
    "max_skills": "The most classes that one pool may serve.",
    "max_people": "The most people, or beds, of all pools together.",
    "budget": "The most that added links may cost.",
    "keep_current": "Whether links may only be added.",
    "method": "auto for queues, or allocation for plants and products, where nobody waits.",
    "service_level_counts": "Who counts in a service level: all, not-early-abandons or answered.",
    "route_ties": "Among pools of equal rank, an arrival goes to: random, or longest-idle.",
    "pick_ties": "Among classes of equal rank, a server takes: random, or fcfs (the longest wait).",
    "lower_ranks_wait": "Whether a lower pick rank also waits for those of a higher one who are inside their delay.",
    "horizon": "The time over which profit is counted.",
    "tolerance": "A link that costs money must improve the objective by more than this share.",
    "max_mean_wait": "Target: the longest mean wait. A class's own row overrides the setting.",
    "min_service_level": "Target: the least share that starts service within answer_within, such as 80%.",
    "max_loss": "Target: the largest share that is turned away or abandons, such as 5%.",
    "overall_service_level": "Target: the least service level over all customers, each against its own answer_within.",
    "max_occupancy": "Target: the most utilisation of a pool, such as 85%. A pool's own row overrides the setting.",
    "wrap_up": 'Work after each service, such as "30 s". It is added to the mean time.',
    "speed": "Divides the handling times of this pool: 80% is slower. Empty is 1.",
    "service_time_sd": "The standard deviation, in place of the scv. With no distribution, it means gamma.",
    "take": "How demand cases are combined.",
    "draws": "How many demand cases are drawn, if classes have a spread.",
    "seed": "The seed for those draws.",
    "arrival_rate": 'Arrivals per unit of time, or with a unit: "200/hour".',
    "waiting_room": "Places to wait. 0 is a loss system, and empty is unlimited.",
    "patience": "The mean time until a waiting customer gives up. Empty is never.",
    "answer_within": 'The time that the service level refers to, such as "20 s".',
    "spread": "How uncertain the arrival rate is: its standard deviation over its mean, such as 20%.",
    "count": "The number of identical servers in the pool.",
    "service_rate": "Customers that one server finishes per unit of time. Or give service_time.",
    "service_time": "The mean time of one service, such as \"3 min\". A class's time goes before a pool's.",
    "service_time_distribution": "Empty is exponential.",
    "service_time_scv": "The variance over the squared mean, for times that are not exponential or deterministic.",
    "cost": "Of one server, for staffing. Empty is 1.",
    "min_count": "The fewest servers that staffing may give this pool.",
    "max_count": "The most servers that staffing may give this pool.",
    "shrinkage": "The share of paid time in which a server is not available, such as 30%.",
    "people": "The pool's people on the payroll. With no count, those at work are these less the shrinkage.",
    "hire_cost": "The one-off cost of one more person.",
    "max_hires": "The most people that may be hired. Empty is unlimited.",
    "start": 'The period in which the shift starts, such as "08:00" or "Mon-Fri 08:00".',
    "breaks": 'Unpaid, and set apart by semicolons: "12:00-12:30", or "4 h for 30 min" from the start.',
    "premium": "A factor on the pool's cost, such as 1.1.",
    "weight": "How likely or how long this case is, against the others.",
    "scale": "Multiplies the rate of each class whose cell is empty.",
}
_CHOICES: dict[str, Sequence[str]] = {
    "time_unit": list(SECONDS),
    "policy": get_args(PolicyName),
    "route": get_args(Route),
    "pick": get_args(Pick),
    "route_ties": get_args(RouteTies),
    "pick_ties": get_args(PickTies),
    "lower_ranks_wait": ("yes", "no"),
    "method": ("auto", "allocation"),
    "service_level_counts": get_args(Counted),
    "objective": get_args(ObjectiveName),
    "optimize": ("links", "policy", "delays", "reserves", "weights"),
    "train": ("teams", "people"),
    "keep_current": ("yes", "no"),
    "take": get_args(Take),
    "distribution": get_args(Family),
    "skills": ("x",),
    "rules": get_args(Rule),
}
_SPARE_ROWS = 200
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "header": {"bold": True, "bg_color": "#DDE6F0", "bottom": 1, "num_format": "@", "text_wrap": True, "valign": "top"},
    "name": {"bold": True, "num_format": "@"},  # as text, or a spreadsheet turns a typed 007 into 7
    "mark": {"align": "center"},
    "value": {"align": "left"},
    "remark": {"font_color": "#595959"},
}


def write_workbook(path: Path, pages: Sequence[Page]) -> None:
    with new_workbook(path) as book:
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        styles["over values"] = book.add_format({**_STYLES["header"], "align": "center"})
        _write_instructions(book.add_worksheet("instructions"), styles)
        for page in pages:
            sheet = book.add_worksheet(page.title)
            sheet.freeze_panes(1, 1)
            (_write_settings if page.title == "settings" else _write_table)(sheet, page, styles)
        for sheet in book.worksheets():
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)


def _write_instructions(sheet: Any, styles: dict[str, Any]) -> None:
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 14, styles["name"])
    sheet.set_column(1, 1, 110)
    write_cell(sheet, 0, 0, "A flexdesign scenario: who should be able to serve whom?", styles["title"])
    for number, (topic, text) in enumerate(_INSTRUCTIONS, 2):
        row = number + (topic not in layout.SHEETS)
        write_cell(sheet, row, 0, topic)
        write_cell(sheet, row, 1, text)


def _write_settings(sheet: Any, page: Page, styles: dict[str, Any]) -> None:
    for column, (heading, width, style) in enumerate(
        (("setting", 20, "name"), ("value", 32, "value"), ("meaning", 90, "remark"))
    ):
        sheet.set_column(column, column, width, styles[style])
        write_cell(sheet, 0, column, heading, styles["header"])
    for row, (key, value) in enumerate(page.rows, 1):
        for column, cell in enumerate((key, value, _MEANINGS[str(key)])):
            write_cell(sheet, row, column, cell)
        _guide(sheet, (row, 1, row, 1), _CHOICES.get(str(key), ()))


def _write_table(sheet: Any, page: Page, styles: dict[str, Any]) -> None:
    is_grid = page.header[0] in (layout.CORNER, layout.ROSTER_CORNER)
    keys = {} if is_grid or page.title == "lists" else layout.headings(page.title)
    last = len(page.rows) + _SPARE_ROWS
    for column, heading in enumerate(page.header):
        path = keys.get(heading, ("",))
        names = path[0] in ("name", "class", "server", "start") or (is_grid and column == 0)
        sheet.set_column(
            column, column, _width(heading, [row[column] for row in page.rows]), styles["name" if names else "mark"]
        )
        write_cell(sheet, 0, column, heading, styles["header" if names else "over values"])
        if heading in keys:
            _guide(
                sheet,
                (1, column, last, column),
                _CHOICES.get(path[-1], ()),
                "" if names else _MEANINGS.get(heading, ""),
            )
    if is_grid:
        _guide(sheet, (1, 1, len(page.rows), len(page.header) - 1), _CHOICES.get(page.title, ()))
    for row, cells in enumerate(page.rows, 1):
        for column, cell in enumerate(cells):
            write_cell(sheet, row, column, cell)


def _width(heading: str, cells: Sequence[Value]) -> int:
    longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
    return max(11, min(len(heading) + 3, 28), min(longest + 3, 50))


def _guide(sheet: Any, cells: tuple[int, int, int, int], choices: Sequence[str], hint: str = "") -> None:
    """A drop-down list and a hint. Other entries are let through, since the reader takes more forms than these."""
    if choices or hint:
        rule = {"validate": "list", "source": list(choices), "show_error": False} if choices else {"validate": "any"}
        sheet.data_validation(*cells, {**rule, "input_message": hint} if hint else rule)
