"""The commands and their flags. The library is imported inside each command, so that --help is quick."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

import lossmodels
from lossmodels._utils.imports import loading_library, seldom_collecting
from lossmodels.errors import InputError
from lossmodels.errors._api import holding

app = typer.Typer(
    help="Scale, fit, aggregate and validate operational-loss data.",
    epilog="Exit status: 0 on success, 2 for input that you can mend, 1 otherwise.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file, in TOML.")]
Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder for results.json, report.html and tables/.")
]
DataDir = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The data's folder, if not the study file's.")
]
Jobs = Annotated[int, typer.Option(help="Workers for the checks; -1 is one for each core.")]
Docx = Annotated[
    bool, typer.Option("--docx", help="Also write the report as report.docx, to finish in Word.")
]
Decimal = Annotated[
    str | None, typer.Option(help='The decimal mark, "." or ",", where a file leaves it open.')
]
DateOrder = Annotated[str | None, typer.Option(help="day-first or month-first, where a file leaves it open.")]
Encoding = Annotated[
    str | None, typer.Option(help="The text encoding, such as cp1251, where a file leaves it open.")
]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]


def _version(asked: bool) -> None:
    if asked:
        print(lossmodels.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Scale, fit, aggregate and validate operational-loss data."""


@app.command()
def demo(out: Out = Path("lossmodels-demo"), jobs: Jobs = 1, docx: Docx = False) -> None:
    """Run a simulated bank, and print the estimate beside its known truth."""
    with loading_library():
        from lossmodels.cli._demo import run_demo

    run_demo(out, jobs, docx)


@app.command()
def run(
    study: StudyFile,
    out: Out,
    data_dir: DataDir = None,
    jobs: Jobs = -1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the checks on this Dask cluster.")
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 if a check fails. Results are still written.")
    ] = False,
    docx: Docx = False,
) -> None:
    """Run a study, and write its results, report and tables."""
    from lossmodels.report._api import check_folder

    check_folder(out)
    with loading_library():
        from lossmodels.cli._terminal import show_findings, show_study
        from lossmodels.diagnostics import cluster
        from lossmodels.report import write_results
        from lossmodels.study import run_study

    with cluster(scheduler) if scheduler else nullcontext():
        result = run_study(study, data_dir=data_dir, n_jobs=None if scheduler else jobs, progress=True)
    with holding() as notes:
        write_results(result, out, docx=docx)
    show_study(result, out)
    show_findings(notes, "")
    if strict and (failed := sum(finding.level == "fail" for finding in result.findings)):
        print(f"Failed checks: {failed}.", file=sys.stderr)
        raise typer.Exit(1)


@app.command()
def init(
    events: Annotated[Path, typer.Argument(metavar="EVENTS", help="One row for each loss.")],
    members: Annotated[
        Path | None, typer.Argument(metavar="[MEMBERS]", help="One row for each member and year.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The study file to write.")] = Path("study.toml"),
    external: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Other firms' losses, such as a consortium's; may be repeated."),
    ] = None,
    loss: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of losses.")] = None,
    date: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of dates or years.")] = None,
    member: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of members.")] = None,
    event_id: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column that the rows of one event share.")
    ] = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Look at your files, and write a commented study file. What they leave open is marked FILL IN."""
    with loading_library():
        from lossmodels.cli._terminal import show_written
        from lossmodels.study._api import write_study

    written = write_study(
        events,
        members,
        out,
        external=external or (),
        columns={"loss": loss, "date": date, "member": member, "event_id": event_id},
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
        sheet=sheet,
    )
    show_written(written, out)


@app.command()
def check(study: StudyFile, data_dir: DataDir = None) -> None:
    """Report on a study's data, without fitting anything."""
    with loading_library():
        from lossmodels.cli._terminal import show_check
        from lossmodels.study._api import check_study

    found = check_study(study, data_dir)
    show_check(found)
    if found.faults:
        raise found.faults


@app.command()
def diff(
    first: Annotated[Path, typer.Argument(metavar="A", help="A run's folder, or its results.json.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="Another's.")],
    more: Annotated[list[Path] | None, typer.Argument(metavar="[C...]", help="Any further runs.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List every change, not only the first of each section.")
    ] = False,
) -> None:
    """Show what changed between two or more runs."""
    from lossmodels.cli._terminal import say, show_diff
    from lossmodels.study import diff_results

    changes = diff_results(first, second, *(more or ()))
    for number, path in enumerate([first, second, *more] if more else (), 1):
        say(f"Run {number}: {path}")
    show_diff(changes, everything)


@app.command()
def market(
    prices: Annotated[
        Path, typer.Argument(metavar="PRICES", help="A file from Yahoo Finance, or one column per asset.")
    ],
    level: Annotated[float, typer.Option(help="The confidence level.")] = 0.99,
    horizon: Annotated[float, typer.Option(help="Periods; figures grow with its square root.")] = 1.0,
    position: Annotated[
        float | None, typer.Option(help="Give figures in money, for a position of this size.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The first date to use.")] = None,
    end: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The last date to use.")] = None,
    column: Annotated[list[str] | None, typer.Option(help="A price column to use; may be repeated.")] = None,
    returns: Annotated[
        str, typer.Option(help="log or simple. Portfolios always use simple returns.")
    ] = "log",
    weights: Annotated[
        str | None, typer.Option(metavar="W1,W2,...", help="Also measure this portfolio.")
    ] = None,
    window: Annotated[int, typer.Option(help="Periods in the rolling window of the backtest.")] = 250,
    split: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM-DD",
            help="Fit portfolios before this date and judge them from it; by default the middle.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write market.json, market.html and tables/.")
    ] = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """VaR, ES and EVaR of a price file, their backtests, and portfolios of least risk."""
    with loading_library():
        from lossmodels.cli._terminal import show_market
        from lossmodels.report._api import write_market
        from lossmodels.study._api import MarketOptions, run_market

    reading = {"decimal": decimal, "date_order": date_order, "encoding": encoding, "sheet": sheet}
    options = MarketOptions(level, horizon, position, start, end, column, returns, weights, window, split)
    result = run_market(prices, options, **reading)
    if out is not None:
        write_market(result, out)
    show_market(result, out)


def main() -> None:
    """Run a command. Input that the user can mend ends in one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        # Each command shows its findings itself, once, in its summary.
        with seldom_collecting(), holding():
            app(prog_name="lossmodels")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
