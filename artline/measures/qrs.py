"""Find QRS complexes in the ECG up to now. Nothing after the end of the trace is needed.

1. Take the median of three samples, which removes most of a pacemaker's spike.
2. Keep about 5 to 20 Hz, where a QRS has its energy and P waves, T waves and wander have little.
3. Average the size of that over 0.1 s. Each peak of a third of the usual, for the seconds around it, is a beat.
"""

import numpy as np

from artline.measures.beat_train import BeatTrain, beat_train, filled, smoothed
from artline.messages.vocabulary import Wave

LEAST, APART_S, AROUND_S = 0.35, 0.2, (0.12, 0.16)


def qrs_strength(trace: Wave) -> tuple[np.ndarray, np.ndarray]:
    """What a QRS stands out in, and the trace without its spikes and wander."""
    known = filled(trace)
    before, middle, after = known[:-2], known[1:-1], known[2:]
    known[1:-1] = np.maximum(np.minimum(before, middle), np.minimum(np.maximum(before, middle), after))
    quiet = smoothed(known, 1)
    band = quiet - smoothed(smoothed(quiet, 4), 3)
    return smoothed(np.sqrt(smoothed(band * band, 5).clip(0)), 2), quiet - smoothed(quiet, 40)


def find_qrs(trace: Wave, start: float = 0.0) -> BeatTrain:
    return beat_train(*qrs_strength(trace), start, LEAST, APART_S, AROUND_S)
