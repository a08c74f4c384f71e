"""`artline analyze`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from artline.cli.options import Channels, Config, Rate, Unit, Weights, lasting_objects, names


def analyze(
    files: Annotated[
        list[Path],
        Argument(metavar="PATH...", help="Folders, or files: WFDB, EDF, .vital, ICM+, MATLAB, Parquet, Excel or text."),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Where the results go.")] = Path("artline-results"),
    channels: Channels = "",
    fs: Rate = None,
    unit: Unit = None,
    monitor_alarms: Annotated[
        Path | None,
        Option(
            metavar="CSV",
            help="The bedside monitor's alarms, for a second opinion: record,time,kind and perhaps limit,measure.",
        ),
    ] = None,
    report: Annotated[bool, Option("--report", help="Also write a page with a zoomable trace.")] = False,
    csv: Annotated[bool, Option("--csv", help="Also write the beats, trends, alarms and artifacts as CSV.")] = False,
    cleaned: Annotated[
        bool, Option("--cleaned", help="Also write the signal, cleaned and with its mask, as CSV.")
    ] = False,
    annotations: Annotated[bool, Option("--annotations", help="Also write WFDB annotations.")] = False,
    resume: Annotated[bool, Option("--resume", help="Keep the results in --out that are still up to date.")] = False,
    ventilated: Annotated[
        bool, Option("--ventilated", help="Controlled ventilation: give pulse pressure variation.")
    ] = False,
    jobs: Annotated[int | None, Option(min=1, help="Files at a time.", show_default="one a core")] = None,
    weights: Weights = None,
    config: Config = None,
) -> None:
    """Run recordings through the monitor, and report their beats, artifacts and alarms."""
    with lasting_objects():
        from artline.analysis.claims import read_claims
        from artline.analysis.exports import ANNOTATOR, TABLES
        from artline.cli.batch import run_batch
        from artline.cli.one_file import BatchJob
        from artline.compiled import telling_of_compilation
        from artline.monitor.cross_check_models import load_cross_check_models
        from artline.settings import load_settings

    settings = load_settings(config, weights=weights, limits__ventilated=ventilated or None)
    claims, models = read_claims(monitor_alarms) if monitor_alarms else {}, load_cross_check_models(settings.checks)
    asked = {f"{table}.csv": csv for table in TABLES} | {"signal.csv": cleaned, ANNOTATOR: annotations, "html": report}
    endings = [ending for ending, wanted in asked.items() if wanted]
    job = BatchJob(settings, models, out, names(channels), fs, unit, claims, endings, resume)
    with telling_of_compilation(lambda text: print(text, file=sys.stderr)):
        if not run_batch(files, job, jobs):
            raise Exit(1)
