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


def cuff_site(folder):
    """A training folder of 21 people, each measured twice, and one trace without a pulse."""
    folder.mkdir(exist_ok=True)
    rng, rows = np.random.default_rng(0), ["file,person,systolic,diastolic"]
    for person in range(21):
        arm, diastolic = Arm.random(rng), rng.uniform(55, 95)
        patient = Patient(diastolic + rng.uniform(35, 75), diastolic, rng.uniform(60, 100))
        for repeat in range(2):
            mmhg = cuff_trace(Deflation(patient.systolic + 35, mmhg_per_s=5), patient, arm, 2 * person + repeat)
            name = save_trace(folder / f"{person}-{repeat}.csv", mmhg).name
            rows.append(f"{name},{'pP'[repeat]}{person},{patient.systolic},{diastolic}")
    save_trace(folder / "flat.csv", np.linspace(180, 30, 3000))
    (folder / "references.csv").write_text("\n".join([*rows, "flat.csv,p0,120,80"]))
    return folder
