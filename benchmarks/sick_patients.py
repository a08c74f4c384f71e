"""Illnesses crossed with troubles of the line, beside a plain monitor. No network has seen the patient it judges.

python -m benchmarks.sick_patients    # the strip of every miss goes to build/sick-patients.html
"""

from collections import Counter
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from scipy import signal

from artline.evaluation.figures import DEADLINE_S, EARLIEST_S
from artline.evaluation.illnesses import steady_beats
from artline.evaluation.monitors import Subject, artline_monitor
from artline.evaluation.plain_monitor import plain_monitor
from artline.evaluation.report import report_html
from artline.evaluation.scores import PLAIN
from artline.evaluation.stress import stress_scores
from artline.evaluation.summary import Summary
from artline.messages.vocabulary import FS
from artline.stream.resampler import Resampler
from benchmarks.accuracy import SETS, classifiers_of, labels_of, print_summary, subject_of
from benchmarks.reference import fold_of, patient_of, recordings, row, table

PATIENTS = 36
NOISE_MMHG = (6, 14)


def monitors_for(path, classifiers):
    return {PLAIN: plain_monitor, "artline": partial(artline_monitor, classifiers[fold_of(path)])}


def stretch(path, start_s, end_s):
    return Resampler(subject_of(path).fs).feed(subject_of(path).wave)[int(start_s * FS) : int(end_s * FS)]


def print_stress(classifiers):
    paths = np.random.default_rng(0).permutation(recordings("beats-clean", "ppg-abp"))
    steady, scores = ((path, beats) for path in paths if (beats := steady_beats(stretch(path, 0, 600)))), []
    for path, beats in islice(steady, PATIENTS):
        scores += stress_scores(path.stem, patient_of(path), beats, monitors_for(path, classifiers), seed=0)
    print_summary(summary := Summary(scores), "simulated illness and line trouble")
    plain, ours = map(summary.cells, summary.monitors)
    for illness, cells in ours.items():
        for trouble, (right, _) in cells.items():
            if (fewer := plain[illness][trouble][0] - right) > 0:
                print(f"{illness} with {trouble}: {fewer} fewer than the plain monitor")
    notes = ["The beats are real, and the illnesses and line troubles simulated. No network has seen its patient."]
    Path("build/sick-patients.html").write_text(report_html(summary, "Sick patients", notes, None), "utf-8")


def print_real_alarms_under_real_noise(classifiers):
    """Each labelled real alarm, with the shaking of motion windows from its own fold laid on from 8 s before."""
    band, rng, noises = signal.butter(2, 2.5, "high", fs=FS, output="sos"), np.random.default_rng(0), {}
    for path in recordings(*SETS):
        for window in (each for each in labels_of(path).windows if each.cause == "motion"):
            noise = signal.sosfiltfilt(band, np.nan_to_num(stretch(path, window.start, window.end)))
            noises.setdefault(fold_of(path), []).append(noise / noise.std())
    real = [(path, each) for path in recordings(*SETS) for each in labels_of(path).episodes if each.label == "real"]
    sounded = Counter()
    for path, episode in real:
        lead_s, own = min(60, episode.start), noises[fold_of(path)]
        wave = stretch(path, episode.start - lead_s, episode.start + 30)
        noise = np.concatenate([own[place] for place in rng.integers(len(own), size=12)])[: len(wave)]
        noise[: int(max(0, lead_s - 8) * FS)] = 0
        for mmhg in NOISE_MMHG:
            for name, monitor in monitors_for(path, classifiers).items():
                response = monitor(Subject((wave + mmhg * noise).astype(np.float32), FS))
                sounded[mmhg, name] += bool(response.sounding(lead_s + EARLIEST_S, lead_s + DEADLINE_S, [episode.kind]))
    table("real alarms sounded under real noise", PLAIN, "artline")
    for mmhg in NOISE_MMHG:
        row(f"{mmhg} mmHg", *(f"{sounded[mmhg, name]}/{len(real)}" for name in (PLAIN, "artline")))


if __name__ == "__main__":
    print_stress(networks := classifiers_of("shipped"))
    print_real_alarms_under_real_noise(networks)
