"""What the pressure regressor sees of a video: its normalised green frames, averaged over the clear beats."""

import numpy as np

from artline.errors import InputError
from artline.noninvasive.camera.reading import FingertipResult
from artline.noninvasive.camera.video import CELLS

PHASES = np.linspace(-0.2, 0.8, 16, endpoint=False)  # of a beat, from its upstroke
FEATURES = CELLS**2 + len(PHASES) + 2
LEAST_GREEN = 0.01  # of the brightest colour; many phones give none at all through a finger


def features_of(reading: FingertipResult) -> np.ndarray:
    """Shape (`FEATURES`,): the mean picture, the mean beat's shape and depth, and the mean interval."""
    frames, pulses = reading.frames, reading.pulses
    if reading.refusal:
        raise InputError(reading.refusal)
    if frames.greens is None:
        raise InputError("pressure is estimated from the pictures, which a table lacks; give the video itself")
    clear = ~np.isnan(pulses.intervals_ms)
    lengths_s = pulses.intervals_ms[clear] / 1000
    times_s = pulses.times_s[:-1][clear, None] + lengths_s[:, None] * PHASES
    beat = np.array([np.interp(times_s, frames.times_s, cell).mean(axis=0) for cell in frames.greens.T])
    picture, wave = beat.mean(axis=1), beat.mean(axis=0)
    if wave.mean() < LEAST_GREEN or not np.ptp(wave):
        raise InputError("its green is too dark to estimate a pressure from; turn the flash on, or use another phone")
    return np.r_[picture, (wave - wave.mean()) / wave.std(), wave.std() / wave.mean(), lengths_s.mean()]
