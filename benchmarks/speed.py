"""CPU time of the analysis, beside NeuroKit2 finding peaks in the same recordings. Imports and reading are left out."""

import re
import subprocess
import sys
import time
import warnings
from contextlib import suppress

import neurokit2
import numpy as np

from artline.analysis.run import analyze_blocks
from artline.limits import Limits
from artline.models.classifier import NetworkClassifier
from artline.stream.recordings.recording import open_recording
from artline.stream.resampler import Resampler
from artline.stream.segmenter import Segmenter
from benchmarks.reference import data_folder, row, table
from tests.outside import ARTLINE

ROUNDS = 3
classifier = NetworkClassifier()


def peer(blocks, fs):
    with suppress(IndexError):  # it fails on a flat line, after doing the work
        cleaned = neurokit2.ppg_clean(np.nan_to_num(np.concatenate(blocks)), fs, method="elgendi")
        neurokit2.ppg_findpeaks(cleaned, fs, method="elgendi")


def pipeline(blocks, fs):
    analyze_blocks(blocks, fs, classifier, Limits()).as_json()


def segmentation(blocks, fs):
    resampler, segmenter = Resampler(fs), Segmenter()
    for block in blocks:
        segmenter.feed(resampler.feed(block))


def cpu_s(work, signals):
    start = time.process_time()
    for signal in signals:
        work(*signal)
    return time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    recordings = [open_recording(path, ["ABP"]) for path in sorted(data_folder().glob("*/*.hea"))]
    signals = [(list(recording.blocks()), recording.fs) for recording in recordings]
    seconds = sum(len(block) / fs for blocks, fs in signals for block in blocks)
    works = {
        f"NeuroKit2 {neurokit2.__version__}, elgendi": peer,
        "whole pipeline": pipeline,
        "segmentation alone": segmentation,
    }
    best = np.min([[cpu_s(work, signals) for work in works.values()] for _ in range(ROUNDS)], axis=0)
    table(f"on {seconds / 3600:.1f} h", "times real time", "speed, as a share of NeuroKit2's")
    for name, taken_s in zip(works, best, strict=True):
        row(name, f"{seconds / taken_s:,.0f}", f"{best[0] / taken_s:.2f}")
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", ARTLINE, "--help"], capture_output=True, text=True
    ).stderr
    print(
        "\n`artline --help` imports of torch, scipy or bokeh:", len(re.findall(r"\| +(?:torch|scipy|bokeh)\b", imports))
    )
