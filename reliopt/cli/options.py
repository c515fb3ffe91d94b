"""The options, each declared once. A parameter's name in a command gives the flag."""

from typing import Annotated, Any

import typer


def _option(text: str, metavar: str | None = None, panel: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


_MODEL, _SAMPLING, _OUTPUT, _SEARCH = "Model", "Sampling", "Output", "Search"

Models = Annotated[
    list[str],
    typer.Argument(metavar="MODEL...", help="example:NAME, or files; later ones add to the first."),
]
MissionTime = Annotated[float | None, _option("Length of the mission.", "T", _MODEL)]
Top = Annotated[str | None, _option("The gate to take as the top.", "GATE", _MODEL)]
Level = Annotated[float | None, _option("A constant demand, in place of the load.", "X", _MODEL)]

Runs = Annotated[int | None, _option("Missions to simulate.", "N", _SAMPLING)]
SearchRuns = Annotated[
    int | None, _option("Missions for a search; for each step of reciprocal.", "N", _SAMPLING)
]
Precision = Annotated[float | None, _option("Relative half-width to stop at.", "X", _SAMPLING)]
Confidence = Annotated[float, _option("Confidence of intervals; 0.99 by default.", "X", _SAMPLING)]
Seed = Annotated[int | None, _option("Seed; one is picked and shown if not given.", "N", _SAMPLING)]
Jobs = Annotated[int, _option("Cores to use; all by default.", "N", _SAMPLING)]
Scheduler = Annotated[str | None, _option("A Dask scheduler to run on.", "ADDRESS", _SAMPLING)]

Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object.", rich_help_panel=_OUTPUT)
]
Out = Annotated[str | None, _option("Write the table as .csv or .xlsx.", "FILE", _OUTPUT)]
Report = Annotated[str | None, _option("Write a self-contained .html page.", "FILE", _OUTPUT)]
WriteModel = Annotated[str | None, _option("Write the improved model.", "FILE", _OUTPUT)]

Engine = Annotated[str, _option("auto, exact or simulation.", "NAME")]
Estimator = Annotated[str, _option("auto, perturbation or likelihood-ratio.", "NAME")]
Measure = Annotated[str | None, _option("efficiency or failure-probability.", "NAME")]
Criterion = Annotated[str | None, _option("The cost; the model's first by default.", "NAME")]
Efficiency = Annotated[float | None, _option("Least mean efficiency.", "E0")]
FailureProbability = Annotated[float | None, _option("Greatest probability of failure.", "Q")]
Budget = Annotated[float | None, _option("Find the best design for this cost instead.", "H")]
Tolerance = Annotated[float | None, _option("How near its long-run value counts as settled.", "X")]
Candidates = Annotated[str | None, _option("A .csv or .xlsx of designs to judge.", "FILE")]
Start = Annotated[float | None, _option("The first target; today's value by default.", "X")]
Stop = Annotated[float | None, _option("The last target.", "X")]
Points = Annotated[int, _option("How many targets; 12 by default.", "N")]
Limit = Annotated[int, _option("How many sets to list; 20 by default.", "N")]
RiskMethod = Annotated[
    str, _option("auto, exact, crude, importance, forced, monotone or series.", "NAME")
]
Parts = Annotated[int | None, _option("For forced: approximate lives in so many parts.", "N")]
Bins = Annotated[
    int, _option("Cells of the histogram and of the chi-square test; 20 by default.", "K")
]
Shift = Annotated[bool, typer.Option("--shift", help="Let the fitted laws start later than 0.")]

_METHODS = "auto, exact, reciprocal, stochastic, tpe"
Method = Annotated[str, _option(f"{_METHODS} or cmaes.", "NAME", _SEARCH)]
FrontierMethod = Annotated[str, _option(f"{_METHODS}, cmaes or nsga2.", "NAME", _SEARCH)]
Repeats = Annotated[int, _option("Walks of reciprocal to pick the cheapest from.", "K", _SEARCH)]
Delta = Annotated[float | None, _option("The step of reciprocal, in units of time.", "X", _SEARCH)]
Trials = Annotated[
    int | None, _option("Trials of Optuna, or designs of a catalogue.", "N", _SEARCH)
]
Storage = Annotated[str | None, _option("Keep the trials here, and resume them.", "FILE", _SEARCH)]
WarmStart = Annotated[bool, _option("Start stochastic from the exact optimum.", None, _SEARCH)]
