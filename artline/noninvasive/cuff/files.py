"""Cuff traces in files, and folders of them with reference pressures."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from artline.errors import InputError
from artline.noninvasive.cuff.fitting import ReferenceMeasurement
from artline.noninvasive.cuff.reading import measure
from artline.noninvasive.cuff.shape import fit_bell
from artline.noninvasive.cuff.trace import LONGEST_S
from artline.stream.recordings.recording import open_recording
from artline.stream.tables import read_rows, to_number

REFERENCES = "references.csv"
REFERENCE_MMHG = (10, 300)


def read_trace(path: Path, channels: Sequence[str] = (), fs: float | None = None) -> tuple[np.ndarray, float]:
    """The pressure in mmHg, and its sample rate."""
    recording, blocks = open_recording(path, channels, fs, signal="cuff", any_rate=True), []
    for block in recording.blocks():
        blocks.append(block)
        if sum(map(len, blocks)) > LONGEST_S * recording.fs:
            raise InputError(f"{path}: the trace is longer than an hour; cut out one measurement")
    return np.concatenate(blocks), recording.fs


def read_examples(folder: Path, skip: Callable[[str], None]) -> list[ReferenceMeasurement]:
    """A trace that cannot be measured is passed to `skip` with the reason. A wrong row or file is an error."""
    table, examples, seen = folder / REFERENCES, [], set()
    for line, row in read_rows(table, ("file", "person", "systolic", "diastolic")):
        where, path = f"{table}, line {line}", folder / row["file"].replace("\\", "/")
        systolic, diastolic = (to_number(row[name]) or 0 for name in ("systolic", "diastolic"))
        if not REFERENCE_MMHG[0] <= diastolic < systolic <= REFERENCE_MMHG[1]:
            raise InputError(
                f"{where}: {row['systolic']}/{row['diastolic']} is not a blood pressure; give both in mmHg"
            )
        if not row["file"] or not row["person"] or path in seen:
            raise InputError(f"{where}: each row needs a person, and a file of its own")
        seen.add(path)
        trace = read_trace(path)
        try:
            reading = measure(*trace)
        except InputError as refusal:
            skip(f"{path} is left out: {refusal}")
            continue
        # However a name is typed, its traces must stay on one side of a fold.
        person = " ".join(row["person"].casefold().split())
        examples.append(ReferenceMeasurement(person, reading, fit_bell(reading.envelope), systolic, diastolic))
    return examples
