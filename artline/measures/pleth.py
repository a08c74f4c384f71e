"""Find the pulses in the oximeter's waveform up to now, by how much it rises in the time of an upstroke."""

import numpy as np

from artline.measures.beat_train import BeatTrain, beat_train, filled, smoothed
from artline.messages.vocabulary import FS, Wave

LEAST, APART_S, AROUND_S = 0.3, 0.22, (0.2, 0.3)
PULSE_SKEW = 0.4
HALF_UPSTROKE = int(0.06 * FS)


def pulse_strength(trace: Wave) -> tuple[np.ndarray, np.ndarray]:
    """The rise around each sample, and the slope, which has the pulse's shape with none of breathing's."""
    slope = np.gradient(smoothed(smoothed(filled(trace), 3), 2))
    return smoothed(smoothed(slope, HALF_UPSTROKE), 2), slope


def find_pulses(trace: Wave, start: float = 0.0) -> BeatTrain:
    return beat_train(*pulse_strength(trace), start, LEAST, APART_S, AROUND_S)


def rises_faster_than_it_falls(trace: Wave) -> bool:
    """As a pulse does, and a swinging hand does not."""
    slope = pulse_strength(trace)[1]
    centred = slope - slope.mean()
    return bool((centred**3).mean() > PULSE_SKEW * centred.std() ** 3)
