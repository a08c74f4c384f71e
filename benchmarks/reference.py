"""What the benchmarks share: the reference recordings, their scorer, and printing tables."""

import csv
import importlib
import os
import sys
from pathlib import Path

import numpy as np

from artline.messages.vocabulary import FS
from artline.stream.recordings.recording import open_others, open_recording
from artline.stream.resampler import Resampler


def data_folder():
    if not (folder := os.environ.get("ARTLINE_DATA")):
        raise SystemExit("set ARTLINE_DATA to the folder of reference recordings; see docs/model.md")
    return Path(folder).resolve()


def tool(name):
    """`score` or `baseline`, from the `tools` folder beside the recordings."""
    sys.path.append(str(data_folder().parent / "tools"))
    return importlib.import_module(name)


def labels(name):
    """The rows of `windows`, `episodes` or `monitor_alarms`, from all sets."""
    return [row for path in sorted(data_folder().glob(f"*/{name}.csv")) for row in csv.DictReader(path.open())]


def waves_at_125_hz(count):
    """`count` real recordings of five minutes, spread evenly over the ICU set."""
    paths = sorted((data_folder() / "icu-2015").glob("*.hea"))
    recordings = [open_recording(paths[number * len(paths) // count], ["ABP"]) for number in range(count)]
    return [np.concatenate(list(map(Resampler(each.fs).feed, each.blocks())))[: 300 * FS] for each in recordings]


def signals_at_125_hz(path):
    """A recording's line, ECG and pleth, by name."""
    line = open_recording(path)
    return {
        each.signal: np.concatenate(list(map(Resampler(each.fs, (-np.inf, np.inf)).feed, each.blocks())))
        for each in (line, *open_others(line, (), None, print))
    }


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*headings):
    print()
    row(*headings)
    print("|---" * len(headings) + "|")
