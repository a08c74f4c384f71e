"""`artline analyze`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from artline.cli.options import Channels, Config, Rate, Weights, names


def analyze(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="WFDB, EDF, .vital, CSV or TSV recordings.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where the results go.")] = Path("artline-results"),
    channels: Channels = "",
    fs: Rate = None,
    monitor_alarms: Annotated[
        Path | None,
        Option(
            metavar="CSV",
            help="The bedside monitor's alarms, for a second opinion: record,time,kind and perhaps limit,measure.",
        ),
    ] = None,
    report: Annotated[bool, Option("--report", help="Also write a page with a zoomable trace.")] = False,
    csv: Annotated[bool, Option("--csv", help="Also write the beats and the per-minute trends as CSV.")] = False,
    ventilated: Annotated[
        bool, Option("--ventilated", help="Controlled ventilation: give pulse pressure variation.")
    ] = False,
    jobs: Annotated[int | None, Option(min=1, help="Files at a time.", show_default="one a core")] = None,
    weights: Weights = None,
    config: Config = None,
) -> None:
    """Run recordings through the monitor, and report their beats, artifacts and alarms."""
    from artline.cli.batch import BatchJob, read_claims, run_batch
    from artline.settings import load_settings

    settings = load_settings(config, weights=weights, limits__ventilated=ventilated or None)
    claims = read_claims(monitor_alarms) if monitor_alarms else {}
    if not run_batch(files, BatchJob(settings, out, names(channels), fs, claims, report, csv), jobs):
        raise Exit(1)
