"""The commands. Each passes its options, by their names, to the function with its own name."""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import flexdesign as fd
from flexdesign.cli import options as o
from flexdesign.cli.running import run
from flexdesign.cli.terminal import NO_ANSWER, reporting, show_result, tell

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        with reporting():
            show_result(f"flexdesign {fd.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Who should be able to serve whom, and with which priorities?

    Start with "flexdesign example". Exit status: 0 for an answer, 2 for bad input, 3 when no answer exists.
    """


@app.command()
def check(
    file: o.File,
    columns: o.Columns = None,
    where: o.Where = None,
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
    seed: Annotated[int, Option(hidden=True)] = 0,
    workers: Annotated[int, Option(hidden=True)] = 1,
) -> None:
    """Stability, the bottleneck, and bounds on who serves whom."""
    result = run(fd.check, file, json, report, export, force, quiet, columns=columns, where=where)
    if result.stable is False:
        tell(result.summary()[0])
        raise typer.Exit(NO_ANSWER)


@app.command()
def evaluate(
    file: o.File,
    method: o.Method = "auto",
    precision: o.Precision = 0.01,
    seed: o.Seed = 0,
    workers: o.Workers = 1,
    columns: o.Columns = None,
    where: o.Where = None,
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Flows, waits and losses of today's design."""
    run(fd.evaluate, **locals())


@app.command()
def design(
    file: o.File,
    objective: o.Objective = None,
    max_links: Annotated[int | None, Option(metavar="N", help="Instead of the file's limit on links.")] = None,
    time_limit: o.TimeLimit = None,
    max_evaluations: o.MaxEvaluations = None,
    method: o.Method = "auto",
    precision: o.Precision = 0.01,
    seed: o.Seed = 0,
    workers: o.Workers = 1,
    cluster: o.Cluster = None,
    study: o.Study = None,
    save: o.Save = None,
    columns: o.Columns = None,
    where: o.Where = None,
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Who should learn what, and the best priorities. Ctrl-C gives the best so far.

    If the targets are out of reach, it gives the closest plan and what would close the gap, and exits with status 3.
    """
    run(fd.design, **{key: value for key, value in locals().items() if value is not None or key != "max_links"})


@app.command()
def tradeoff(
    file: o.File,
    against: Annotated[
        str, Option(metavar="links|people|cost|wait", help="What the objective is traded against.")
    ] = "links",
    points: Annotated[int, Option(metavar="N", help="The most points to find.")] = 8,
    objective: o.Objective = None,
    time_limit: o.TimeLimit = None,
    max_evaluations: o.MaxEvaluations = None,
    method: o.Method = "auto",
    precision: o.Precision = 0.01,
    seed: o.Seed = 0,
    workers: o.Workers = 1,
    cluster: o.Cluster = None,
    save: Annotated[
        Path | None, Option(metavar="NEW_FILE", help="Write each point as a scenario: NEW_FILE-1, -2, ...")
    ] = None,
    columns: o.Columns = None,
    where: o.Where = None,
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """How much flexibility is enough: the best design at each level."""
    run(fd.tradeoff, **locals(), numbered=points)


@app.command()
def compare(
    file: o.File,
    policies: Annotated[
        list[str] | None, Option("--policy", metavar="NAME", help='H1 to H4, or "route/pick". Repeat for more.')
    ] = None,
    loads: Annotated[
        list[float] | None, Option("--load", metavar="LOAD", help="Scale demand to this load. Repeat for more.")
    ] = None,
    optimize: Annotated[bool, Option("--optimize", help="Add the design that a search finds.")] = False,
    time_limit: o.TimeLimit = None,
    method: o.Method = "auto",
    precision: o.Precision = 0.01,
    seed: o.Seed = 0,
    workers: o.Workers = 1,
    columns: o.Columns = None,
    where: o.Where = None,
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Today's design beside dedicated pools, chains and full pooling."""
    policies, loads = policies or [], loads or []
    run(fd.compare, **locals())


@app.command()
def staff(
    file: o.File,
    redesign: Annotated[bool, Option("--redesign", help="Weigh hiring against cross-training.")] = False,
    tune: Annotated[bool, Option("--tune", help="Search the policy together with the counts.")] = False,
    time_limit: o.TimeLimit = None,
    method: o.Method = "auto",
    precision: o.Precision = 0.01,
    seed: o.Seed = 0,
    workers: o.Workers = 1,
    cluster: o.Cluster = None,
    study: o.Study = None,
    save: o.Save = None,
    columns: o.Columns = None,
    where: o.Where = None,
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """The cheapest head counts, hires and roster that meet the targets. Ctrl-C gives the best so far.

    With max_people and no targets, it shares those people out. If the targets are out of reach, it gives the closest
    plan and what would close the gap, and exits with status 3.
    """
    run(fd.staff, **locals())


@app.command()
def resilience(
    file: o.File,
    method: o.Method = "auto",
    seed: o.Seed = 0,
    workers: o.Workers = 1,
    columns: o.Columns = None,
    where: o.Where = None,
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """The growth, and the loss of a server, that today's design survives."""
    run(fd.resilience, **locals())


@app.command()
def fit(
    file: Annotated[Path, Argument(metavar="LOG", help="A CSV file or workbook of calls or visits.")],
    columns: Annotated[
        list[str] | None,
        Option(
            "--column",
            metavar="ROLE=HEADING",
            help="The column of arrival, date, class, wait, handle, total, hold, wrap_up, outcome, server, team, "
            "start, end, call, first_call or direction. With no heading, none. Repeat for more.",
        ),
    ] = None,
    outcomes: Annotated[
        list[str] | None,
        Option("--outcome", metavar="WORD=MEANING", help="A word means served, abandoned or ignored. Repeat for more."),
    ] = None,
    where: o.Where = None,
    days: Annotated[str | None, Option(metavar="mon-fri", help="Only these weekdays or dates.")] = None,
    hours: Annotated[str | None, Option(metavar="9-5", help="Only arrivals in these hours.")] = None,
    period: Annotated[str | None, Option(metavar="MINUTES", help="The length of a period, such as 15.")] = None,
    target: Annotated[
        str | None, Option(metavar="80/20", help='The service level, as 80/20 or "90% in 15 min".')
    ] = None,
    unit: Annotated[str | None, Option(metavar="second|minute", help="The unit of durations that state none.")] = None,
    date_order: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="How to read 01/02/2025.")] = None,
    seed: o.Seed = 0,
    workers: Annotated[int, Option(hidden=True)] = 1,
    save: o.Save = None,
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """A scenario of a typical day from a log, tested against that log."""
    given = {**locals(), "outcomes": o.pairs("--outcome", outcomes)}
    del given["workers"]
    run(fd.fit, **given, loads_file=False)


@app.command()
def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Leave it out to list the examples.")] = None,
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help=".toml, .json, .xlsx or a folder. Default: NAME.toml.")
    ] = None,
    as_json: o.Json = False,
    force: o.Force = False,
) -> None:
    """List the examples, or write one out to edit."""
    with reporting():
        from flexdesign.files.examples import LOG, example_names, is_log, write_example
        from flexdesign.model.tables import Table

        if name is None:
            titles = {known: fd.example(known).name for known in example_names()}
            titles[LOG] = "A month of calls, as a log for fit"
            table = Table.of("Examples", ["Name", "Scenario"], titles.items())
            advice = (
                'Write one out with "flexdesign example help_desk", or as a workbook with "... help_desk desk.xlsx".'
            )
            show_result(json.dumps({"examples": example_names(), "logs": [LOG]}) if as_json else f"{table}\n\n{advice}")
        else:
            target = file or Path(f"{name}.{'csv' if is_log(name) else 'toml'}")
            command = "fit" if is_log(name) else "design"
            write_example(name, target, overwrite=force)
            show_result(
                json.dumps({"file": str(target)})
                if as_json
                else f'Wrote {target}. Try "flexdesign {command} {target}".'
            )
