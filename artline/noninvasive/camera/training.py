"""Train the pressure regressor on a folder of fingertip videos with reference pressures."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from artline.errors import InputError
from artline.noninvasive.camera.features import features_of
from artline.noninvasive.camera.pressure import Pair, PressureModel, fit
from artline.noninvasive.camera.reading import analyse_frames, read_frames
from artline.stream.tables import read_rows, to_number

LABEL_FILE = "pressures.csv"
LOWEST_MMHG, HIGHEST_MMHG = 20, 300  # beyond these a cuff reading is a slip, or in kPa


class Label(NamedTuple):
    video: Path
    person: str
    pressures: Pair


def read_labels(folder: Path) -> Iterator[Label]:
    table = folder / LABEL_FILE
    for line, row in read_rows(table, ("video", "person", "systolic", "diastolic")):
        systolic, diastolic = (to_number(row[name]) or 0 for name in ("systolic", "diastolic"))
        if not LOWEST_MMHG <= diastolic < systolic <= HIGHEST_MMHG:
            given = f"{row['systolic']}/{row['diastolic']}"
            raise InputError(f"{table}, line {line}: {given!r} is not a pressure; give mmHg, such as 120 and 80")
        if not row["video"] or not row["person"]:
            raise InputError(f"{table}, line {line}: the video or the person is missing; name both")
        yield Label(folder / row["video"], row["person"].casefold(), (systolic, diastolic))


def train(folder: Path, report: Callable[[str], None]) -> PressureModel:
    """A video that cannot be used is reported and left out."""
    labels, used, features = list(read_labels(folder)), [], []
    for label in labels:
        try:
            features.append(features_of(analyse_frames(read_frames(label.video))))
            used.append(label)
        except InputError as error:
            report(f"left out {label.video}: {str(error).removeprefix(f'{label.video}: ')}")
    return fit(np.array(features), np.array([each.pressures for each in used]), [each.person for each in used])
