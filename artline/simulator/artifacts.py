"""Spoil a stretch of any trace, simulated or real, the way that work on a line does."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import signal

from artline.messages.vocabulary import FS, Cause, Wave
from artline.simulator.line import through_line

RINGING = FS  # how long after its end an artifact still disturbs the trace


@dataclass(frozen=True)
class Artifact:
    cause: Cause
    start: float
    end: float


def add_artifact(wave: Wave, artifact: Artifact, rng: Generator, line: tuple[float, float] | None = None) -> None:
    """Change `wave` in place. Size and form are drawn from `rng`, within what wards see, and so is `line`, the
    natural frequency and damping, unless it is given."""
    start, end = int(artifact.start * FS), min(int(artifact.end * FS), len(wave))
    if end - start < 0.2 * FS:
        return
    patient = wave[start:end].astype(float)
    spoilt = SPOILERS[artifact.cause](patient, rng)
    wave[start:end] = spoilt
    if artifact.cause in (Cause.FLUSH, Cause.ZEROING, Cause.BLOOD_DRAW, Cause.DISCONNECTION):
        # A valve or stopcock turns at once, which sets the line ringing.
        natural_hz, damping = line or (rng.uniform(9, 28), rng.uniform(0.12, 0.8))
        ringing = through_line(np.r_[1.0, np.zeros(RINGING)], natural_hz, damping)[1:]
        for edge, step in ((start, patient[0] - spoilt[0]), (end, spoilt[-1] - patient[-1])):
            wave[edge : edge + RINGING] += step * ringing[: len(wave) - edge]


def _seconds(patient: np.ndarray) -> np.ndarray:
    return np.arange(len(patient)) / FS


def _ease(patient: np.ndarray, in_s: float, out_s: float) -> np.ndarray:
    time = _seconds(patient)
    return np.clip(np.minimum(time / in_s, time[::-1] / out_s), 0, 1)


def band_noise(count: int, low_hz: float, high_hz: float, rng: Generator) -> np.ndarray:
    """Band-limited, with unit spread."""
    band = signal.butter(2, [low_hz, high_hz], "band", fs=FS, output="sos")
    noise = signal.sosfilt(band, rng.normal(size=count + 4 * FS))
    return noise[-count:] / noise[FS:].std()


def _still(patient: np.ndarray, rng: Generator) -> np.ndarray:
    return rng.uniform(0, 0.3) * rng.normal(size=len(patient))


def _flush(patient: np.ndarray, rng: Generator) -> np.ndarray:
    bag = rng.uniform(max(190, patient.max() + 30), max(330, patient.max() + 60))
    return bag - rng.uniform(0, 1.5) * _seconds(patient) + rng.uniform(0, 0.08) * (patient - patient.mean())


def _zeroing(patient: np.ndarray, rng: Generator) -> np.ndarray:
    return rng.normal(0, 2) + _still(patient, rng)


def _disconnection(patient: np.ndarray, rng: Generator) -> np.ndarray:
    swinging = rng.choice([0, 1.5]) * band_noise(len(patient), 0.3, rng.uniform(2, 20), rng)
    return rng.uniform(-8, 5) + swinging + _still(patient, rng)


def _blood_draw(patient: np.ndarray, rng: Generator) -> np.ndarray:
    """Shut off from the artery, the transducer holds, or creeps toward the pressure of the flush bag."""
    creep = 1 - np.exp(-_seconds(patient) / rng.choice([rng.uniform(3, 15), rng.uniform(3, 15), 400]))
    return patient[0] + (max(patient[0], rng.uniform(190, 300)) - patient[0]) * creep + _still(patient, rng)


def _damping(patient: np.ndarray, rng: Generator) -> np.ndarray:
    """A clot or a kink. Against the vessel wall it can act as a valve, which lets the trace rise sooner than fall."""
    centred = patient - patient.mean()
    if rng.random() < 0.3:
        ceiling = np.quantile(centred, rng.uniform(0.35, 0.6))
        centred = np.minimum(centred, ceiling) + rng.uniform(0.03, 0.2) * np.maximum(centred - ceiling, 0)
        centred -= centred.mean()
    damped = signal.sosfilt(signal.butter(1, rng.uniform(0.25, 1.3), fs=FS, output="sos"), centred)
    damped *= min(1.0, rng.uniform(0.12, 0.42) * patient.std() / (damped.std() + 1e-6))
    if rng.random() < 0.3:
        damped += rng.uniform(0.1, 0.5) * (patient - patient.mean()) * damped.std() / (patient.std() + 1e-6)
    drift = rng.choice([0, rng.uniform(1, 5)]) * band_noise(len(patient), 0.02, 0.2, rng)
    return patient + _ease(patient, rng.uniform(0.2, 1.5), 0.2) * (patient.mean() + damped + drift - patient)


def _motion(patient: np.ndarray, rng: Generator) -> np.ndarray:
    """Tubing that whips, an arm that heaves, or both."""
    whip = rng.uniform(0.45, 1.4) * band_noise(len(patient), rng.uniform(3, 9), rng.uniform(11, 28), rng)
    heave = rng.uniform(0.9, 2.5) * band_noise(len(patient), rng.uniform(0.2, 0.8), rng.uniform(1.2, 5), rng)
    heave += rng.choice([0, 0.7]) * np.abs(heave)
    shaking = (whip, whip, heave, whip + heave)[rng.integers(4)]
    bursts = np.exp(0.35 * band_noise(len(patient), 0.3, 1.5, rng))
    return patient + max(patient.std(), 8) * shaking * bursts * _ease(patient, 0.15, 0.15)


def _cuff_inflation(patient: np.ndarray, rng: Generator) -> np.ndarray:
    """Only what exceeds the cuff's pressure gets past it. Meanwhile the arm below drains slowly."""
    time, systolic, diastolic = _seconds(patient), patient.max(), patient.min()
    pumped_s = min(rng.uniform(2, 5), time[-1] / 3)
    cuff = np.interp(time, [0, pumped_s, time[-1]], [diastolic, systolic + rng.uniform(10, 30), diastolic])
    passing = np.clip((systolic - cuff) / (systolic - diastolic + 1e-6), 0, 1)
    drained = diastolic * (1 - rng.uniform(0.1, 0.45) * (1 - np.exp(-time / rng.uniform(3, 8))))
    return drained + (diastolic - drained) * passing**2 + np.maximum(patient - cuff, 0) * passing


SPOILERS: dict[Cause, Callable[[np.ndarray, Generator], np.ndarray]] = {
    Cause.FLUSH: _flush,
    Cause.ZEROING: _zeroing,
    Cause.BLOOD_DRAW: _blood_draw,
    Cause.DAMPING: _damping,
    Cause.MOTION: _motion,
    Cause.CUFF_INFLATION: _cuff_inflation,
    Cause.DISCONNECTION: _disconnection,
}
