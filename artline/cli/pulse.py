"""`artline pulse`, `artline hrv` and `artline train-video`."""

import json
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from artline.cli.options import DISCLAIMER, Rate, Weights, complain, names
from artline.errors import InputError

if TYPE_CHECKING:
    import numpy as np

FORMAT_VERSION = 1
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


class IntervalSource(StrEnum):
    ABP = "abp"
    PPG = "ppg"
    INTERVALS = "intervals"


def pulse(
    file: Annotated[Path, Argument(metavar="FILE", help="A fingertip video, or a CSV of time,R,G,B.")],
    as_json: AsJson = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Also draw the pulse, as PNG, SVG or PDF.")] = None,
    pressure_model: Annotated[
        Path | None, Option(metavar="FILE", help="Also estimate pressure, with a model from `artline train-video`.")
    ] = None,
) -> None:
    """Measure pulse rate, variability and stress from a fingertip on a phone's camera."""
    from artline.noninvasive.camera.features import features_of
    from artline.noninvasive.camera.pressure import load_model
    from artline.noninvasive.camera.reading import analyse_frames, read_frames

    model = load_model(pressure_model) if pressure_model else None
    reading = analyse_frames(read_frames(file))
    if plot:
        from artline.noninvasive.camera.plot import plot_reading

        plot_reading(reading, f"{file.name}: {reading.refusal}" if reading.refusal else file.name, plot)
    if reading.refusal:
        raise InputError(f"{file}: {reading.refusal}")
    clear_s, duration_s = reading.pulses.clear_s, reading.frames.times_s[-1]
    result = _measured(reading.pulses.intervals_ms)
    result |= {"channel": reading.channel, "duration": round(duration_s, 1), "clear_s": round(clear_s, 1)}
    lines = [f"{file}: pulse from the {reading.channel} channel, clear for {clear_s:.0f} s of {duration_s:.0f}"]
    if model:
        try:
            systolic, diastolic = map(round, model.estimate(features_of(reading)))
            error = [round(each, 1) for each in model.error]
            result["pressure_estimate"] = {"systolic": systolic, "diastolic": diastolic, "model_error": error}
            lines.append(f"Estimated, not measured: {systolic}/{diastolic} mmHg (mean error {error[0]}/{error[1]})")
        except InputError as reason:
            result["pressure_estimate"], result["unavailable"]["pressure_estimate"] = None, str(reason)
            lines.append(f"No pressure estimate: {reason}")
    print(json.dumps(result) if as_json else "\n".join([*lines, _table(result)]))


def hrv(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording with ABP or a PPG, or a list of intervals.")],
    as_json: AsJson = False,
    signal: Annotated[IntervalSource | None, Option(help="What to read.", show_default="what the file holds")] = None,
    channels: Annotated[str, Option(metavar="NAME", help="The channel's name or number, if it is not plain.")] = "",
    fs: Rate = None,
    weights: Weights = None,
) -> None:
    """Measure variability and stress from an arterial line, a PPG or a file of intervals."""
    signal = signal or _source_of(file, names(channels), fs)
    result = _measured(_intervals(file, signal, names(channels), fs, weights)) | {"signal": signal}
    if result["rate"] is None:
        raise InputError(f"{file}: read as {signal}, it has too few trusted beats; check --signal and --channels")
    print(json.dumps(result) if as_json else f"{file}: read as {signal}\n{_table(result)}")


def train_video(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="Fingertip videos, and pressures.csv with video,person,systolic,diastolic.")
    ],
    out: Annotated[Path, Option(metavar="FILE", help="Where the model goes.")],
) -> None:
    """Train a regressor from fingertip videos to pressure. Experimental: tried on generated videos only."""
    from artline.noninvasive.camera.training import train
    from artline.noninvasive.model_file import save_model_file

    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"cannot write {out}; give --out a file name in a folder that exists")
    save_model_file(model := train(folder, complain), out)
    for name, (systolic, diastolic) in (("On people left out", model.error), ("Guessing", model.guessing_error)):
        print(f"{name}: mean error {systolic:.1f} mmHg systolic, {diastolic:.1f} diastolic.")
    print(f"Wrote {out}. Use it with `artline pulse --pressure-model`.")


def _source_of(file: Path, channels: list[str], fs: float | None) -> IntervalSource:
    from artline.measures.variability.interval_file import holds_intervals
    from artline.stream.channels import signal_of
    from artline.stream.recordings.recording import is_text, open_recording

    if channels:
        name = open_recording(file, channels, fs, "ppg").source.channel  # it may have been given by number
        return IntervalSource.PPG if signal_of(name) == "ppg" else IntervalSource.ABP
    if not fs and is_text(file) and holds_intervals(file):
        return IntervalSource.INTERVALS
    try:
        open_recording(file, fs=fs)
    except InputError as no_line:
        try:
            open_recording(file, fs=fs, signal="ppg")
        except InputError:
            raise no_line from None
        return IntervalSource.PPG
    return IntervalSource.ABP


def _intervals(
    file: Path, signal: IntervalSource, channels: list[str], fs: float | None, weights: Path | None
) -> "np.ndarray":
    from artline.measures.variability.interval_file import read_intervals
    from artline.messages.totals import trusted_intervals_ms
    from artline.stream.recordings.recording import open_recording

    if signal is IntervalSource.INTERVALS:
        return read_intervals(file)
    if signal is IntervalSource.PPG:
        from artline.noninvasive.camera.ppg import ppg_intervals

        recording = open_recording(file, channels, fs, "ppg")
        return ppg_intervals(recording.blocks(), recording.fs)

    from artline.analysis.run import analyze_blocks
    from artline.limits import Limits
    from artline.models.classifier import NetworkClassifier

    line = open_recording(file, channels, fs)
    return trusted_intervals_ms(analyze_blocks(line.blocks(), line.fs, NetworkClassifier(weights), Limits()).beats)


def _measured(intervals_ms: "np.ndarray") -> dict[str, Any]:
    from artline.measures.variability.catalogue import unavailable
    from artline.measures.variability.compute import used_runs, variability

    found = {key: None if value is None else round(value, 3) for key, value in variability(intervals_ms).items()}
    runs, rate = used_runs(intervals_ms), found["mean_rate"]
    return {
        "version": FORMAT_VERSION,
        "rate": rate and round(rate, 1),
        "intervals_ms": [round(interval) for run in runs for interval in run.tolist()],
        "runs": [len(run) for run in runs],
        "hrv": found,
        "stress_index": found["stress_index"],
        "unavailable": unavailable(found),
    }


def _table(result: Mapping[str, Any]) -> str:
    from artline.measures.variability.catalogue import MEASURES

    lines = []
    for key, (name, unit, _) in MEASURES.items():
        if (value := result["hrv"][key]) is None:
            lines.append(f"  {name:28}{'?':>8} {result['unavailable'][key]}")
        else:
            lines.append(f"  {name:28}{value:8.{1 if unit else 2}f} {unit}".rstrip())
    return "\n".join([*lines, DISCLAIMER])
