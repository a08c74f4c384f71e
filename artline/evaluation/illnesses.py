"""A real patient's own beats, retimed and rescaled to follow a simulated illness. Training does not use this."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from artline.evaluation.plain_monitor import find_pulses
from artline.messages.vocabulary import FS, Kind, Wave

ONSET_S, LENGTH_S, TRANSITION_S = 60, 110, 3
TIME = np.arange(LENGTH_S * FS) / FS
STEADY_BEATS = 40
SYSTOLE_SHARE = 0.42
HEALTHY = (120, 68, 78)


class Illness(NamedTuple):
    name: str
    vitals: tuple[float, float, float] | None  # systolic, diastolic and rate; None for an arrest
    kinds: tuple[Kind, ...]  # any of these is the right alarm
    due_s: float = 25
    compressions: bool = False


WELL = Illness("well", HEALTHY, ())
ILLNESSES = (
    Illness("hypotension", (79, 47, 98), (Kind.HYPOTENSION,)),
    Illness("shock", (60, 33, 112), (Kind.HYPOTENSION,)),
    Illness("narrow pulse", (81, 69, 110), (Kind.HYPOTENSION,)),
    Illness("hypertensive crisis", (210, 118, 85), (Kind.HYPERTENSION,)),
    Illness("tachycardia", (110, 75, 160), (Kind.TACHYCARDIA,)),
    Illness("ventricular tachycardia", (60, 53, 180), (Kind.HYPOTENSION, Kind.PULSELESS)),
    Illness("heart block", (132, 56, 32), (Kind.BRADYCARDIA,)),
    Illness("escape rhythm", (102, 40, 16), (Kind.BRADYCARDIA, Kind.PULSELESS)),
    Illness("arrest", None, (Kind.PULSELESS,), 15),
    Illness("arrest with compressions", None, (Kind.PULSELESS,), 15, compressions=True),
)


def steady_beats(wave: Wave) -> list[np.ndarray]:
    """The first run of regular beats in `wave`, each above its own foot and about one high; or none."""
    run = list[np.ndarray]()
    for foot, end in pairwise(find_pulses(wave, FS).feet):
        beat = wave[foot : end + 1] - np.linspace(wave[foot], wave[end], end + 1 - foot)
        if not (wave[foot] > 30 and 25 < beat.max() < 130 and 0.45 * FS < len(beat) < 1.4 * FS):
            run = []
        elif run and (abs(len(beat) / len(run[0]) - 1) > 0.12 or abs(beat.max() / run[0].max() - 1) > 0.2):
            run = [beat]
        elif len(run := [*run, beat]) == STEADY_BEATS:
            return [each / np.mean([one.max() for one in run]) for each in run]
    return []


def falling_ill(beats: Sequence[np.ndarray], illness: Illness, rng: Generator) -> np.ndarray:
    """The pressure in the artery of a patient who is well until `ONSET_S`."""
    scatter = rng.uniform(0.97, 1.03, 3)
    systolic, diastolic, rate = (
        np.interp(TIME, [ONSET_S, ONSET_S + TRANSITION_S], course) * own
        for *course, own in zip(HEALTHY, illness.vitals or HEALTHY, scatter, strict=True)
    )
    pulse, foot = np.zeros(len(TIME) + 10 * FS), 0
    while foot < (len(TIME) if illness.vitals else ONSET_S * FS):
        length = round(FS * 60 / rate[foot] * rng.normal(1, 0.02))
        shape = _with_length(beats[int(rng.integers(len(beats)))], length)
        pulse[foot : foot + length] = (systolic[foot] - diastolic[foot]) * shape
        foot += length
    pressure = diastolic + pulse[: len(TIME)]
    if not illness.vitals:
        pressure[foot:] = _arrest(pressure[foot], TIME[: len(TIME) - foot], illness.compressions, rng)
    breathing = rng.uniform(0.5, 1.5) * np.sin(2 * np.pi * TIME / rng.uniform(3, 5))
    return pressure + breathing + 0.2 * rng.normal(size=len(TIME))


def _with_length(beat: np.ndarray, length: int) -> np.ndarray:
    """Systole goes with the square root of the period, as the QT interval does, and grows no more than a fifth."""
    last = len(beat) - 1
    systole = SYSTOLE_SHARE * last * min(np.sqrt(length / last), 1.2)
    places = np.interp(np.arange(length), [0, min(systole, 0.8 * length), length], [0, SYSTOLE_SHARE * last, last])
    return np.interp(places, np.arange(len(beat)), beat)


def _arrest(start_mmhg: float, since: np.ndarray, compressions: bool, rng: Generator) -> np.ndarray:
    """The arteries drain to the filling pressure. Compressions come in sets of 30, with a pause for breaths."""
    filling = rng.uniform(12, 35)
    pressure = filling + (start_mmhg - filling) / (1 + since / rng.uniform(3, 6)) ** 2
    pushes = (since - rng.uniform(8, 11)) * rng.uniform(100, 120) / 60
    pushing = compressions & (pushes > 0) & (pushes % 40 < 30)
    return pressure + pushing * rng.uniform(40, 70) * np.sin(np.pi * np.minimum(2 * (pushes % 1), 1)) ** 2
