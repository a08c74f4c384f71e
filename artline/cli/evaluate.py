"""`artline evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from artline.cli.options import Channels, Config, Rate, Unit, names
from artline.errors import InputError


def evaluate(
    folders: Annotated[
        list[Path],
        Argument(metavar="FOLDER...", help="Recordings with episodes.csv or windows.csv, as `export marks` writes."),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Where the report goes.")] = Path("artline-evaluation"),
    weights: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Weights, or the word shipped. Given twice, it fails if the second lose an alarm that the first keep.",
        ),
    ] = None,
    stress: Annotated[
        bool, Option("--stress", help="Use no labels: lay simulated illness and line trouble over these beats.")
    ] = False,
    patients: Annotated[int, Option(min=1, help="How many patients --stress takes.")] = 12,
    seed: Annotated[int, Option(min=0, help="Draws other patients and cases for --stress.")] = 0,
    channels: Channels = "",
    fs: Rate = None,
    unit: Unit = None,
    jobs: Annotated[int | None, Option(min=1, help="Files at a time.", show_default="one a core")] = None,
    config: Config = None,
) -> None:
    """Score artline beside a plain monitor, on your own recordings."""
    from artline.cli.evaluation_run import named_weights, run_evaluation
    from artline.evaluation.folders import Evaluation
    from artline.settings import load_settings

    if weights and len(weights) > 2:
        raise InputError("--weights compares two sets at most; give the one in use, and then the new one")
    settings = load_settings(config)
    evaluation = Evaluation(settings, named_weights(weights or [settings.weights]), names(channels), fs, unit)
    if not run_evaluation(evaluation, folders, out, patients if stress else 0, seed, jobs):
        raise Exit(1)
