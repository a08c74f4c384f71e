"""The ECG and the pleth that go with a simulated pressure."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import signal

from artline.messages.vocabulary import FS, Wave

BEFORE_ONSET_S, FINGER_DELAY_S = 0.2, 0.25
# The P, Q, R, S and T waves: seconds from the R wave, width in seconds, and height in mV.
WAVES = ((-0.16, 0.025, 0.12), (-0.03, 0.01, -0.1), (0, 0.013, 1.1), (0.035, 0.012, -0.25), (0.22, 0.045, 0.28))


def ecg_of(onsets: Sequence[float], count: int, rng: Generator) -> Wave:
    """`count` samples in mV, with a beat for each pulse's onset."""
    time = np.arange(count) / FS
    ecg = 0.05 * np.sin(1.4 * time) + rng.normal(0, 0.008, count)
    for onset in onsets:
        near = slice(max(0, int((onset - 0.6) * FS)), int((onset + 0.4) * FS))
        for at_s, width_s, height in WAVES:
            ecg[near] += height * np.exp(-0.5 * ((time[near] - onset + BEFORE_ONSET_S - at_s) / width_s) ** 2)
    return ecg.astype(np.float32)


def pleth_of(artery: Wave, rng: Generator) -> Wave:
    """From a finger on the other hand, so no trouble with the line touches it. An oximeter takes out the level."""
    delayed = np.concatenate((np.full(int(FINGER_DELAY_S * FS), artery[0]), artery))[: len(artery)]
    pulses = signal.sosfilt(signal.butter(1, [0.4, 5], "band", fs=FS, output="sos"), delayed - artery[0])
    return (2000 + 20 * pulses + rng.normal(0, 2, len(artery))).astype(np.float32)
