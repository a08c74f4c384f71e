"""Slow waves in arterial pressure, and the intracranial pressure that answers them, with a known PRx."""

import numpy as np
from scipy import signal

from artline.messages.vocabulary import FS, Wave

SLOW_WAVES_HZ = (0.005, 0.03)
TRANSMITTED = 0.05  # of the arterial pulse reaches the skull


def with_icp(abp: Wave, mean_icp: float, prx: float, seed: int = 0) -> tuple[Wave, Wave]:
    """`abp` with slow waves added, and an ICP whose own slow waves correlate with those by `prx`."""
    rng, band = np.random.default_rng(seed), signal.butter(2, SLOW_WAVES_HZ, "band", fs=FS, output="sos")
    driving, own = (wave - wave.mean() for wave in signal.sosfilt(band, rng.normal(size=(2, len(abp)))))
    own -= driving * (own @ driving) / (driving @ driving)
    driving, own = driving / driving.std(), own / own.std()
    icp = mean_icp + 1.5 * (prx * driving + np.sqrt(1 - prx**2) * own) + TRANSMITTED * (abp - abp.mean())
    return (abp + 4 * driving).astype(np.float32), icp.astype(np.float32)
