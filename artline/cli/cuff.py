"""`artline cuff`, `cuff-fit` and `cuff-fetch`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from artline.cli.options import DISCLAIMER, Rate, complain, names
from artline.errors import InputError

if TYPE_CHECKING:
    from artline.noninvasive.cuff.intervals import CombinedMeasurement
    from artline.noninvasive.cuff.reading import CuffMeasurement

Json = Annotated[bool, Option("--json", help="Print one JSON object a line.")]
PRESSURES = ("systolic", "diastolic", "mean")


def cuff(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Raw cuff pressure as CSV, TSV, WFDB or EDF.")],
    as_json: Json = False,
    plot: Annotated[bool, Option("--plot", help="Also draw each trace, its envelope and the chosen points.")] = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where the plots go.")] = Path("artline-results"),
    same_person: Annotated[
        bool, Option("--same-person", help="Join the files into one result with intervals.")
    ] = False,
    model: Annotated[Path | None, Option(metavar="FILE", help="Learned ratios from `artline cuff-fit`.")] = None,
    channels: Annotated[str, Option(metavar="NAME", help="The cuff channel's name or number, if not plain.")] = "",
    fs: Rate = None,
) -> None:
    """Measure blood pressure from raw cuff-pressure traces."""
    from artline.noninvasive.cuff.files import read_trace
    from artline.noninvasive.cuff.intervals import combine
    from artline.noninvasive.cuff.model import load_model
    from artline.noninvasive.cuff.reading import measure
    from artline.stream.recordings.recording import record_name
    from artline.stream.recordings.search import distinct_names

    ratios = load_model(model) if model else None
    readings: list[CuffMeasurement] = []
    for path, name in zip(files, distinct_names([record_name(path) for path in files]), strict=True):
        try:
            trace = read_trace(path, names(channels), fs)
        except InputError as error:
            complain(error)
            continue
        reading = None
        try:
            reading = measure(*trace, ratios)
        except InputError as refusal:
            complain(line := f"{path}: {refusal}")
        else:
            readings.append(reading)
            line = f"{path}: {_in_words(fields := _fields(reading))}"
            if not (as_json and same_person):
                print(json.dumps({**fields, "file": str(path)}) if as_json else line, flush=True)
        if plot:
            from artline.noninvasive.cuff.plot import save_plot

            out.mkdir(parents=True, exist_ok=True)
            save_plot(picture := out / f"{name}.png", line, *trace, reading)
            if not as_json:
                print(f"  plot: {picture}")
    if same_person:
        fields = _combined_fields(combine(readings, ratios), len(readings))
        print(json.dumps(fields) if as_json else f"Together: {_in_words(fields)}")
    if readings and not as_json:
        print(DISCLAIMER)
    if len(readings) < len(files):
        raise Exit(1)


def _values(systolic: float, diastolic: float, mean: float, rate: float) -> dict[str, Any]:
    from artline.noninvasive.cuff.grades import who_class

    numbers = zip((*PRESSURES, "rate"), map(round, (systolic, diastolic, mean, rate)), strict=True)
    return {**dict(numbers), "class": who_class(systolic, diastolic)}


def _fields(reading: "CuffMeasurement") -> dict[str, Any]:
    values = _values(reading.systolic, reading.diastolic, reading.mean, reading.rate)
    span = {"start": reading.start_s, "end": reading.end_s}
    return {**values, "mode": reading.mode, **span, "extrapolated": reading.extrapolated}


def _combined_fields(combined: "CombinedMeasurement", count: int) -> dict[str, Any]:
    intervals = dict(zip(PRESSURES, combined[:3], strict=True))
    values = _values(combined.systolic.middle, combined.diastolic.middle, combined.mean.middle, combined.rate)
    ends = {name: [round(each.low, 1), round(each.high, 1)] for name, each in intervals.items()}
    return {**values, "intervals": ends, "measurements": count}


def _in_words(fields: dict[str, Any]) -> str:
    words = "{systolic}/{diastolic} mmHg, mean {mean}, pulse {rate}/min, WHO class {class}".format_map(fields)
    if "intervals" in fields:
        ends = ", ".join(f"{name} {low} to {high}" for name, (low, high) in fields["intervals"].items())
        return f"{words}\n  {ends} (the repeatability of {fields['measurements']} measurements, not their accuracy)"
    guessed = "".join(f"; {name} lies just beyond the trace and is extrapolated" for name in fields["extrapolated"])
    return f"{words} ({fields['mode']}{guessed})"


def cuff_fit(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="Traces, and references.csv: file,person,systolic,diastolic.")
    ],
    out: Annotated[Path, Option(metavar="FILE", help="Where the model goes.")] = Path("cuff-ratios.json"),
) -> None:
    """Learn cuff ratios from traces with reference pressures, and grade them on people left out."""
    from artline.noninvasive.cuff.files import read_examples
    from artline.noninvasive.cuff.fitting import FOLDS, cross_validate, fit_model

    examples = read_examples(folder, complain)
    grades = cross_validate(examples)
    fit_model(examples).save(out)
    people = len({example.person for example in examples})
    print(f"{len(examples)} traces of {people} people. Error against the reference, in {FOLDS} folds by person:")
    for (ratios, pressure), agreement in grades.items():
        print(f"  {ratios:8}{pressure:10}{agreement}")
    print(f"Wrote {out}. If the learned ratios do better, use them with: artline cuff FILE --model {out}")


def cuff_fetch(
    port: Annotated[str, Argument(metavar="PORT", help="The serial port, such as /dev/ttyUSB0 or COM3.")],
    device: Annotated[int, Option(metavar="N", help="The meter's number on the line, 0 to 15.")] = 0,
    as_json: Json = False,
) -> None:
    """Fetch the readings that a blood pressure meter has stored."""
    from artline.noninvasive.cuff.grades import who_class
    from artline.noninvasive.cuff.stored import fetch_readings

    readings = fetch_readings(port, device)
    for reading in readings:
        fields = {**reading._asdict(), "class": who_class(reading.systolic, reading.diastolic)}
        words = "{systolic}/{diastolic} mmHg, pulse {rate}/min, WHO class {class}".format_map(fields)
        print(json.dumps(fields) if as_json else words)
    if not readings and not as_json:
        print(f"Device {device} has no stored readings.")
