"""`artline cuffless` and `artline cuffless-fit`."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from artline.cli.options import DISCLAIMER, Channels, Rate, complain, names
from artline.errors import InputError

if TYPE_CHECKING:
    from artline.noninvasive.cuffless.estimator import CufflessEstimator
    from artline.noninvasive.cuffless.windows import PpgWindow
    from artline.stream.recordings.recording import Recording

FORMAT_VERSION = 1
PPG_OPTION = "--ppg-channel"

PpgChannel = Annotated[
    str, Option(PPG_OPTION, metavar="PLETH", help="The PPG channel's name or number, if it is not plain.")
]
Rows = list[dict[str, Any]]


def cuffless(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording with a PPG, and an ABP at its start.")],
    calibrate: Annotated[float, Option(metavar="SECONDS", help="How much of the ABP to calibrate on, such as 60.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    coefficients: Annotated[
        Path | None, Option(metavar="FILE", help="From `artline cuffless-fit`, in place of the shipped ones.")
    ] = None,
    channels: Channels = "",
    ppg_channel: PpgChannel = "",
    fs: Rate = None,
) -> None:
    """Calibrate on the start of a recording's ABP, then estimate every 10 s from the PPG alone."""
    from artline.noninvasive.cuffless.coefficients import load_coefficients
    from artline.noninvasive.cuffless.estimator import CufflessEstimator, PressureEstimate
    from artline.noninvasive.cuffless.pulse import WINDOW_S

    if not WINDOW_S <= calibrate < math.inf:
        raise InputError(f"--calibrate is {calibrate:g}; give at least {WINDOW_S} seconds, and 60 if you can")
    # A file cannot be asked for a new calibration, so its estimates go on, with their age and growing uncertainty.
    estimator = CufflessEstimator(load_coefficients(coefficients), expiry_s=math.inf)
    windows = list(read_windows(file, channels, ppg_channel, fs, calibrate))
    split = int(calibrate // WINDOW_S)
    if len(windows) <= split:
        raise InputError(f"{file} ends less than {WINDOW_S} s after the calibration; give a shorter --calibrate")
    _calibrate(estimator, windows[:split], f"{file}: in the first {calibrate:g} s")
    estimates: Rows = []
    withheld: Rows = []
    for end_s, seen, _ in windows[split:]:
        estimator.add_features(seen, end_s)
        span = {"start": _seconds(end_s - WINDOW_S), "end": _seconds(end_s)}
        if isinstance(result := estimator.estimate(), PressureEstimate):
            estimates.append(span | {name: round(value, 1) for name, value in result._asdict().items()})
        else:
            withheld.append(span | {"reason": result})
    if as_json:
        print(json.dumps({"version": FORMAT_VERSION, "estimates": estimates, "withheld": withheld}))
    else:
        _print_table(estimates, withheld)


def cuffless_fit(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Folders of recordings with an ABP and a PPG.")],
    out: Annotated[Path, Option(metavar="FILE", help="Where the coefficients go.")],
    channels: Channels = "",
    ppg_channel: PpgChannel = "",
    fs: Rate = None,
) -> None:
    """Fit the coefficients that `artline cuffless` uses."""
    from artline.noninvasive.cuffless.fitting import fit
    from artline.noninvasive.model_file import save_model_file
    from artline.stream.recordings.search import find_recordings

    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"cannot write {out}; give --out a file name in a folder that exists")
    recordings = []
    for path in [path for folder in folders for path in find_recordings(folder, complain)]:
        try:
            recordings.append(list(read_windows(path, channels, ppg_channel, fs)))
        except InputError as error:
            complain(f"skipped {error}")
    save_model_file(fitted := fit(recordings), out)
    print(f"Fitted on {fitted.recordings} recordings.")
    print(f"Wrote {out}. Use it with --coefficients, and judge it on patients that it has not seen.")


def read_windows(
    path: Path, channels: str = "", ppg_channel: str = "", fs: float | None = None, abp_s: float | None = None
) -> Iterator["PpgWindow"]:
    """The monitor judges the ABP, so that no flush gets into a calibration. With `abp_s`, only that much is read,
    and a window ends there."""
    from artline.analysis.run import analyze_blocks
    from artline.limits import Limits
    from artline.models.classifier import NetworkClassifier
    from artline.noninvasive.cuffless.pulse import WINDOW_S
    from artline.noninvasive.cuffless.windows import cut_windows
    from artline.stream.recordings.recording import open_recording

    abp = open_recording(path, names(channels), fs)
    try:
        ppg = open_recording(path, names(ppg_channel), fs, "ppg")
    except InputError as error:
        raise InputError(str(error).replace("--channels", PPG_OPTION)) from None
    blocks = (_start_of(abp, abp_s) if abp_s else abp).blocks()
    beats = analyze_blocks(blocks, abp.fs, NetworkClassifier(), Limits()).beats
    return cut_windows(ppg.blocks(), ppg.fs, beats, (abp_s or 0) % WINDOW_S)


def _start_of(recording: "Recording", seconds: float) -> "Recording":
    """Cut at the source, so that not even the check of the unit sees a later sample."""

    def read() -> Iterator[Any]:
        left = round(seconds * recording.fs)
        for values in recording.source.read():
            yield values[:left]
            if (left := left - len(values)) <= 0:
                return

    return replace(recording, source=replace(recording.source, read=read))


def _calibrate(estimator: "CufflessEstimator", windows: list["PpgWindow"], where: str) -> None:
    calibrated = False
    for end_s, seen, pressures in windows:
        estimator.add_features(seen, end_s)
        calibrated |= bool(pressures and estimator.calibrate(*pressures))
    if not calibrated:
        problem = next((window.seen for window in windows if window.pressures), "the ABP has no trusted pulse")
        raise InputError(f"{where} there is nothing to calibrate on ({problem}); give a longer --calibrate")


def _seconds(value: float) -> float:
    return int(value) if value == int(value) else round(value, 3)


def _print_table(estimates: Rows, withheld: Rows) -> None:
    from artline.noninvasive.cuffless.calibration import EXPIRY_S

    print(f"{'seconds':>13}  {'systolic':>10}  {'diastolic':>10}  {'mean':>10}")
    for row in sorted(estimates + withheld, key=lambda row: row["start"]):
        text = row.get("reason") or "  ".join(
            f"{row[name]:.0f} +/-{row.get(f'{name}_uncertainty', row['uncertainty']):3.0f}".rjust(10)
            for name in ("systolic", "diastolic", "mean")
        )
        print(f"{row['start']:g}-{row['end']:g}".rjust(13), text, sep="  ")
    if estimates and estimates[-1]["age_s"] > EXPIRY_S:
        print(f"The calibration gets older than {EXPIRY_S // 60} minutes; a live bed would ask for a new one.")
    print(f"In mmHg, estimated from the PPG and not measured. Large changes are understated.\n{DISCLAIMER}")
