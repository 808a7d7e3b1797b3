"""The commands. Each is a thin call of the function with its name."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import flexdesign as fd
from flexdesign.cli import options as o
from flexdesign.cli.running import Outputs, run
from flexdesign.cli.terminal import NO_ANSWER, reporting, show_result, tell

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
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
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
    seed: Annotated[int, Option(hidden=True)] = 0,
    workers: Annotated[int, Option(hidden=True)] = 1,
) -> None:
    """Stability, the bottleneck, and bounds on who serves whom."""
    result = run(file, Outputs(json, report, export, force, quiet), fd.check)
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
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Flows, waits and losses of today's design."""
    outputs = Outputs(json, report, export, force, quiet)
    run(file, outputs, lambda scenario: fd.evaluate(scenario, method, seed=seed, precision=precision, workers=workers))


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
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """The best links and priorities. Ctrl-C gives the best so far."""
    limits: dict[str, Any] = {} if max_links is None else {"max_links": max_links}
    run(
        file,
        Outputs(json, report, export, force, quiet, save),
        lambda scenario: fd.design(
            scenario,
            objective=objective,
            method=method,
            time_limit=time_limit,
            max_evaluations=max_evaluations,
            seed=seed,
            precision=precision,
            workers=workers,
            cluster=cluster,
            study=study,
            **limits,
        ),
    )


@app.command()
def tradeoff(
    file: o.File,
    against: Annotated[str, Option(metavar="links|cost|wait", help="What the objective is traded against.")] = "links",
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
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """How much flexibility is enough: the best design at each level."""
    run(
        file,
        Outputs(json, report, export, force, quiet, save, numbered=points),
        lambda scenario: fd.tradeoff(
            scenario,
            against,
            points=points,
            objective=objective,
            method=method,
            time_limit=time_limit,
            max_evaluations=max_evaluations,
            seed=seed,
            precision=precision,
            workers=workers,
            cluster=cluster,
        ),
    )


@app.command()
def compare(
    file: o.File,
    policy: Annotated[
        list[str] | None, Option(metavar="NAME", help='H1 to H4, or "route/pick". Repeat for more.')
    ] = None,
    load: Annotated[
        list[float] | None, Option(metavar="LOAD", help="Scale demand to this load. Repeat for more.")
    ] = None,
    optimize: Annotated[bool, Option("--optimize", help="Add the design that a search finds.")] = False,
    time_limit: o.TimeLimit = None,
    method: o.Method = "auto",
    precision: o.Precision = 0.01,
    seed: o.Seed = 0,
    workers: o.Workers = 1,
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """Today's design beside dedicated pools, chains and full pooling."""
    run(
        file,
        Outputs(json, report, export, force, quiet),
        lambda scenario: fd.compare(
            scenario,
            policies=policy or (),
            loads=load or (),
            optimize=optimize,
            time_limit=time_limit,
            method=method,
            seed=seed,
            precision=precision,
            workers=workers,
        ),
    )


@app.command()
def staff(
    file: o.File,
    redesign: Annotated[bool, Option("--redesign", help="Weigh hiring against cross-training.")] = False,
    time_limit: o.TimeLimit = None,
    method: o.Method = "auto",
    precision: o.Precision = 0.01,
    seed: o.Seed = 0,
    workers: o.Workers = 1,
    cluster: o.Cluster = None,
    study: o.Study = None,
    save: o.Save = None,
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """The cheapest head counts that meet the targets. Ctrl-C gives the best so far."""
    run(
        file,
        Outputs(json, report, export, force, quiet, save),
        lambda scenario: fd.staff(
            scenario,
            redesign=redesign,
            time_limit=time_limit,
            method=method,
            seed=seed,
            precision=precision,
            workers=workers,
            cluster=cluster,
            study=study,
        ),
    )


@app.command()
def resilience(
    file: o.File,
    method: o.Method = "auto",
    seed: o.Seed = 0,
    workers: o.Workers = 1,
    json: o.Json = False,
    report: o.Report = None,
    export: o.Export = None,
    force: o.Force = False,
    quiet: o.Quiet = False,
) -> None:
    """The growth, and the loss of a server, that today's design survives."""
    outputs = Outputs(json, report, export, force, quiet)
    run(file, outputs, lambda scenario: fd.resilience(scenario, method=method, seed=seed, workers=workers))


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
        from flexdesign.files.examples import example_names, write_example
        from flexdesign.model.tables import Table

        if name is None:
            titles = {known: fd.example(known).name for known in example_names()}
            table = Table.of("Examples", ["Name", "Scenario"], titles.items())
            advice = (
                'Write one out with "flexdesign example help_desk", or as a workbook with "... help_desk desk.xlsx".'
            )
            show_result(json.dumps({"examples": list(titles)}) if as_json else f"{table}\n\n{advice}")
        else:
            target = file or Path(f"{name}.toml")
            write_example(name, target, overwrite=force)
            show_result(
                json.dumps({"file": str(target)}) if as_json else f'Wrote {target}. Try "flexdesign design {target}".'
            )
