"""Simulated troubles of the line, timed to hide the onset of an illness. Training draws others of the same kinds."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from artline.evaluation.illnesses import ONSET_S, TIME
from artline.messages.vocabulary import FS, Cause
from artline.simulator.artifacts import Artifact, add_artifact, band_noise
from artline.simulator.line import through_line

Trouble = Callable[[np.ndarray, Generator], np.ndarray]
BEGUN = TIME > ONSET_S - 10


def _shaking(*bands: tuple[float, float, float]) -> Trouble:
    """Each band is its edges in Hz and its usual size in mmHg RMS."""

    def shake(artery: np.ndarray, rng: Generator) -> np.ndarray:
        noises = (rms * rng.uniform(0.7, 1.3) * band_noise(len(TIME), low, high, rng) for low, high, rms in bands)
        return artery + BEGUN * sum(noises)

    return shake


def _knocks(artery: np.ndarray, rng: Generator) -> np.ndarray:
    """Blows at random, about one in 3 s, each of which sets the tubing swinging."""
    blows = BEGUN * (rng.random(len(TIME)) < 1 / (2.8 * FS)) * rng.uniform(15, 40, len(TIME))
    swing = np.sin(2 * np.pi * rng.uniform(2.5, 6) * TIME[:FS]) / np.exp(5 * TIME[:FS])
    return artery + np.convolve(blows, swing)[: len(TIME)]


def _work_on_the_line(cause: Cause, *spans: tuple[float, float]) -> Trouble:
    """Each span is its start after the onset, and its length."""

    def work(artery: np.ndarray, rng: Generator) -> np.ndarray:
        wave = artery.astype(np.float32)
        for after_s, lasting_s in spans:
            start = ONSET_S + after_s + rng.uniform(0, 3)
            add_artifact(wave, Artifact(cause, start, start + lasting_s), rng)
        return wave

    return work


def _damping(artery: np.ndarray, rng: Generator) -> np.ndarray:
    return np.where(TIME > ONSET_S - 35, through_line(artery, rng.uniform(2.5, 4), rng.uniform(1.4, 1.8)), artery)


def _positional(artery: np.ndarray, rng: Generator) -> np.ndarray:
    """The cannula passes the pulse for a third of the time, and otherwise only the mean."""
    blocked = BEGUN & ((TIME / rng.uniform(13, 18) + rng.random()) % 1 > 1 / 3)
    mean = through_line(artery, 0.2, 1.2)
    return artery + ndimage.uniform_filter1d(blocked.astype(float), FS // 5) * (mean - artery)


TROUBLES: dict[str, Trouble] = {
    "a sound line": lambda artery, _: artery,
    "shivering": _shaking((4, 10, 4.5)),
    "movement": _shaking((0.7, 4, 4.5)),
    "transport": _shaking((1, 12, 5.5), (0.2, 0.8, 2)),
    "knocks": _knocks,
    "flushes": _work_on_the_line(Cause.FLUSH, (1, 1.5), (12, 1.5)),
    "damping": _damping,
    "ringing": lambda artery, rng: through_line(artery, rng.uniform(6, 9), rng.uniform(0.13, 0.2)),
    "a positional cannula": _positional,
}
HIDING_THE_PATIENT = {  # no monitor can see an illness through these, so only the well patient gets them
    "zeroing": _work_on_the_line(Cause.ZEROING, (0, 17)),
    "a blood draw": _work_on_the_line(Cause.BLOOD_DRAW, (0, 27)),
}
