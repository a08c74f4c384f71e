"""A plain monitor that believes only beats which pass the signal abnormality index (Sun et al., CinC 2006)."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from artline.evaluation.plain_monitor import AVERAGED_S, find_pulses, plain_monitor

NORMAL_SHARE = 0.1  # of a number's samples, for it to count. Of 0.1 to 0.5, this does best on the labels.


def is_normal(beats, fs):
    """For each beat: its pressures, its length and its noise are plausible, and close to those of the one before."""
    features = [(each.max(), each[0], each.mean(), len(each) / fs, mean_fall(each) * fs / 125) for each in beats]
    systolic, diastolic, mean, seconds, fall = np.reshape(features, (-1, 5)).T
    plausible = (systolic <= 300) & (diastolic >= 20) & (systolic - diastolic >= 20) & (fall <= 3)
    plausible &= (mean >= 30) & (mean <= 200) & (seconds >= 0.3) & (seconds <= 3)
    for values, most in ((systolic, 20), (diastolic, 20), (seconds, 0.5)):
        plausible[1:] &= np.abs(np.diff(values)) <= most
    return plausible


def mean_fall(beat):
    falls = np.maximum(-np.diff(beat), 0)
    return falls.sum() / max(1, np.count_nonzero(falls))


def quality_rules(subject):
    wave, fs = np.nan_to_num(subject.wave), subject.fs
    spans, normal = list(pairwise([*find_pulses(wave, fs).feet, len(wave)])), np.zeros(len(wave), bool)
    for (start, end), passed in zip(spans, is_normal([wave[start:end] for start, end in spans], fs), strict=True):
        normal[start:end] = passed
    so_far, ends = np.r_[0, normal.cumsum()], (np.arange(int(subject.seconds) + 1) * fs).astype(int)
    believed = so_far[ends] - so_far[np.maximum(ends - int(AVERAGED_S * fs), 0)] >= NORMAL_SHARE * AVERAGED_S * fs
    artifacts = [(run.start / fs, run.stop / fs) for (run,) in ndimage.find_objects(ndimage.label(~normal)[0])]
    return plain_monitor(subject, believed)._replace(artifacts=artifacts)
