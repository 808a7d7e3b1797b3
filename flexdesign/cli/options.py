"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

File = Annotated[
    Path,
    Argument(metavar="FILE", help="A scenario: .toml, .json, .xlsx or a folder of CSV files. Or an interval report."),
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="ROLE=HEADING",
        help="In an interval report, the column of interval, date, class, volume, answered, abandoned, handle, total, "
        "hold, wrap_up, wait or staff. Repeat for more.",
    ),
]
Where = Annotated[
    list[str] | None,
    Option("--where", metavar="COLUMN=VALUE", help="Only such rows of a log or interval report. Repeat for more."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Write a report.")]
Export = Annotated[Path | None, Option(metavar="FILE.xlsx|.csv", help="Write the tables.")]
Force = Annotated[bool, Option("--force", help="Replace files that exist.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same answer.")]
Workers = Annotated[int, Option(metavar="N", help="Cores to use.")]
Precision = Annotated[float, Option(metavar="SHARE", help="The half-width that a simulation runs to.")]
Method = Annotated[
    str,
    Option(
        metavar="NAME",
        help="auto, ctmc, fcfs, ordered, loss, heavy-traffic, caldentey-kaplan, light-traffic, fluid, "
        "allocation or simulation.",
    ),
]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Search this long; confirming adds up to a fifth and 5 s.")
]
MaxEvaluations = Annotated[int | None, Option(metavar="N", help="Stop searching after this many evaluations.")]
Objective = Annotated[
    str | None,
    Option(metavar="NAME", help="Instead of the file's: throughput, payoff, payoff-rate, profit, wait, links, cost."),
]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Evaluate on this Dask scheduler's workers.")]
Save = Annotated[Path | None, Option(metavar="NEW_FILE", help="Write the answer as a scenario.")]
Study = Annotated[str | None, Option(metavar="FILE|URL", help="Keep progress here, and resume from it.")]


def pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    """The values of an option that is repeated as NAME=VALUE. A name's last value holds."""
    return {name: values[-1] for name, values in lists(flag, given).items()}


def lists(flag: str, given: list[str] | None) -> dict[str, list[str]]:
    """As `pairs`, with all the values of each name."""
    found: dict[str, list[str]] = {}
    for name, equals, value in (text.partition("=") for text in given or ()):
        if not equals:
            raise BadParameter("give two words with = between them, as --help shows.", param_hint=flag)
        found.setdefault(name.strip(), []).append(value.strip())
    return found
