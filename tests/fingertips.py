"""Generated fingertip videos, for the camera's tests and benchmarks."""

import numpy as np

from artline.noninvasive.camera.reading import analyse_frames
from artline.simulator.fingertip import fingertip, pictures, write_video
from artline.simulator.patient import Patient


def filmed(path, patient, seconds, seed=0):
    rng = np.random.default_rng(seed)
    finger = fingertip(patient, seconds, rng)
    write_video(path, finger.times_s, pictures(finger.colours, rng))
    return finger


def people(count):
    rng = np.random.default_rng(0)
    draws = rng.uniform([55, 30, 55, 0.05], [100, 80, 95, 0.3], (count, 4))
    return [Patient(low + swing, low, rate, reflection=reflection) for low, swing, rate, reflection in draws]


def interval_error_ms(frames, true_times_s, finger):
    """Root mean square. Each pulse is paired with the beat before it by way of the frame that it was found in."""
    pulses = analyse_frames(frames).pulses
    beats = np.searchsorted(finger.onsets_s, np.interp(pulses.times_s, frames.times_s, true_times_s)) - 1
    return np.sqrt(np.nanmean((pulses.intervals_ms - 1000 * np.diff(finger.onsets_s[beats])) ** 2))
