"""The commands about functional failures."""

from typing import Annotated

import typer

from reliopt.cli import options as o
from reliopt.cli.commands import app
from reliopt.cli.running import run

_METHODS = "auto, exact, crude, importance, forced, monotone or series."
Method = Annotated[str, typer.Option(help=_METHODS, metavar="NAME", show_default=False)]
Parts = Annotated[
    int | None,
    typer.Option(help="For forced: approximate residual lives in this many parts.", metavar="N"),
]
Bins = Annotated[int, typer.Option(help="Cells of the histogram and of the χ² test.", metavar="K")]
Shift = Annotated[bool, typer.Option("--shift", help="Let the fitted laws start later than 0.")]


@app.command()
def risk(
    model: o.Models,
    method: Method = "auto",
    d: Parts = None,
    level: o.Level = None,
    mission_time: o.MissionTime = None,
    top: o.Top = None,
    runs: o.Runs = None,
    precision: o.Precision = None,
    confidence: o.Confidence = 0.99,
    seed: o.Seed = None,
    jobs: o.Jobs = -1,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    out: o.Out = None,
    report: o.Report = None,
) -> None:
    """Give the probability of a functional failure within the mission, however small."""
    run("risk", dict(locals()))


@app.command()
def lifetime(
    model: o.Models,
    engine: o.Engine = "auto",
    bins: Bins = 20,
    shift: Shift = False,
    level: o.Level = None,
    top: o.Top = None,
    runs: o.Runs = None,
    precision: o.Precision = None,
    confidence: o.Confidence = 0.99,
    seed: o.Seed = None,
    jobs: o.Jobs = -1,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    out: o.Out = None,
    report: o.Report = None,
) -> None:
    """Give the law of the time to the first functional failure, and fit simple laws to it."""
    run("lifetime", dict(locals()))
