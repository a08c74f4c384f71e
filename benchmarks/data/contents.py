"""What each recording has to contain: the signal that the published figures were measured on.

A hash of the bytes would change with the format and its rounding. So `contents.csv` holds each one's rate and length,
and the mean and spread of each quarter of its main signal.
"""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

CONTENTS = Path(__file__).with_name("contents.csv")
TOLERANCE = 0.15  # in the signal's unit, which is mmHg for all but the camera's


class Entry(NamedTuple):
    set: str
    record: str
    fs: float
    samples: int
    profile: np.ndarray
    ecg_profile: np.ndarray  # tells which of the publisher's leads is meant; empty where none is kept

    def distance(self, values):
        return (
            np.abs(profile_of(values[: self.samples]) - self.profile).max() if len(values) >= self.samples else np.inf
        )

    def matches(self, values):
        return self.distance(values) <= TOLERANCE


def profile_of(values):
    quarters = np.array_split(np.nan_to_num(np.asarray(values, float)), 4)
    return np.ravel([(each.mean(), each.std()) for each in quarters])


def read_contents(path=CONTENTS):
    with path.open() as file:
        return [
            Entry(name, record, float(fs), int(samples), *(np.array(each.split(), float) for each in profiles))
            for name, record, fs, samples, *profiles in list(csv.reader(file))[1:]
        ]


def contents_row(name, record, fs, values, ecg=None):
    profiles = ("" if each is None else " ".join(f"{x:.2f}" for x in profile_of(each)) for each in (values, ecg))
    return ",".join([name, record, f"{fs:g}", str(len(values)), *profiles])
