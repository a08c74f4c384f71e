"""Simulated cuff measurements for tests."""

from functools import cache

import numpy as np

from artline.messages.vocabulary import FS
from artline.simulator.cuff import Arm, run_cuff
from artline.simulator.cuff_drivers import Deflation
from artline.simulator.patient import Patient, beat_pressure


def cuff_trace(driver, patient=None, arm=None, seed=0):
    rng = np.random.default_rng(seed)
    arterial, _ = beat_pressure(patient or Patient(120, 70, 72), 125, [], rng)
    return run_cuff(arterial, FS, arm or Arm(), driver, rng)


@cache
def deflation(seed=0):
    """Of a patient at 120/70 and 72 beats/min."""
    return cuff_trace(Deflation(165), seed=seed)


def save_trace(path, mmhg, fs=100, header="time,pressure"):
    np.savetxt(path, np.c_[np.arange(len(mmhg)) / fs, mmhg], "%.4f", ",", header=header, comments="")
    return path
