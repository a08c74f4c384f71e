"""Illnesses crossed with disturbances of the line, beside a plain monitor. No network has seen the patient it judges.

python -m benchmarks.sick_patients [SEED...]
"""

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import msgspec
import numpy as np
from scipy import signal

from artline.analysis.run import analyze_blocks
from artline.limits import Limits
from artline.messages.vocabulary import FS
from artline.stream.resampler import Resampler
from benchmarks.accuracy import classifiers_of, samples, score
from benchmarks.reference import data_folder, labels, row, table, tool

stress, baseline = tool("stress"), tool("baseline")
PATIENTS = 12
NOISE_MMHG = (6, 14)
RECORDS = {path.stem: path for path in data_folder().glob("*/*.hea")}


def artline_on(wave, record, classifiers):
    classifier = classifiers[score.fold_of(RECORDS[record])]
    alarms = analyze_blocks([wave.astype(np.float32)], FS, classifier, Limits()).alarms
    return {"alarms": msgspec.to_builtins(alarms, enc_hook=float)}


def plain_on(wave, *_):
    return baseline.analyze(wave.astype(float), FS, False)


def stress_table(seed, monitor, classifiers):
    """The stress test's own cases and judgement, with the cases kept in memory so that each gets its fold's network."""
    results = {}

    def analyse(folder, name, wave):
        results[name] = monitor(np.round(wave * 20) / 20, name.rpartition("-")[2], classifiers)
        return folder / f"{name}.hea"

    with patch.multiple(stress, write_record=analyse, analyze=lambda *_, **__: results):
        folder = Path(tempfile.gettempdir())
        return stress.run("", data_folder(), PATIENTS, seed, folder, stress.DISTURBANCES, stress.BLINDINGS)


def stretch(record, start_s, end_s):
    blocks, fs = samples(RECORDS[record])
    return np.concatenate(list(map(Resampler(fs).feed, blocks)))[int(start_s * FS) : int(end_s * FS)]


def print_real_alarms_under_real_noise(classifiers):
    """Each labelled real alarm, with the shaking of motion windows from its own fold laid on from 8 s before."""
    band, rng, noises = signal.butter(2, 2.5, "high", fs=FS, output="sos"), np.random.default_rng(0), {}
    for each in (each for each in labels("windows") if each["cause"] == "motion"):
        noise = signal.sosfiltfilt(
            band, np.nan_to_num(stretch(each["record"], float(each["start"]), float(each["end"])))
        )
        noises.setdefault(score.fold_of(RECORDS[each["record"]]), []).append(noise / noise.std())
    real, sounded = [each for each in labels("episodes") if each["label"] == "real"], Counter()
    for each in real:
        record, lead_s = each["record"], min(60, float(each["start"]))
        wave = stretch(record, float(each["start"]) - lead_s, float(each["start"]) + 30)
        own = noises[score.fold_of(RECORDS[record])]
        noise = np.concatenate([own[place] for place in rng.integers(len(own), size=12)])[: len(wave)]
        noise[: int(max(0, lead_s - 8) * FS)] = 0
        for mmhg in NOISE_MMHG:
            for monitor in (plain_on, artline_on):
                result = monitor(wave + mmhg * noise, record, classifiers)
                sounded[mmhg, monitor] += each["kind"] in score.sounding(result, lead_s + 4, lead_s + score.DEADLINE_S)
    table("real alarms sounded under real noise", "plain monitor", "artline")
    for mmhg in NOISE_MMHG:
        row(f"{mmhg} mmHg", *(f"{sounded[mmhg, monitor]}/{len(real)}" for monitor in (plain_on, artline_on)))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "some peaks have a prominence of 0")
    networks = classifiers_of("shipped")
    for seed in map(int, sys.argv[1:] or (0, 1, 2)):
        plain, ours = (stress_table(seed, monitor, networks) for monitor in (plain_on, artline_on))
        table(f"seed {seed}", "plain monitor", "artline")
        for figure, counts in stress.totals(ours).items():
            row(figure, *("{}/{}".format(*each) for each in (stress.totals(plain)[figure], counts)))
        behind = {(ill, line): plain[ill][line][0] - cell[0] for ill in ours for line, cell in ours[ill].items()}
        print("\ncells under the plain monitor's:", {cell: by for cell, by in behind.items() if by > 0})
    print_real_alarms_under_real_noise(networks)
