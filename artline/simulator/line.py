"""The catheter, tubing and transducer, which behave as one second-order system."""

import numpy as np
from scipy import signal

from artline.messages.vocabulary import FS, Wave

OVERSAMPLING = 8


def through_line(pressure: np.ndarray, natural_hz: float, damping: float) -> Wave:
    """What the transducer reports when `pressure`, at `FS`, is at the catheter's tip."""
    omega = 2 * np.pi * natural_hz
    top, bottom = signal.bilinear([omega**2], [1, 2 * damping * omega, omega**2], FS * OVERSAMPLING)
    fine = np.repeat(pressure - pressure[0], OVERSAMPLING)
    return (pressure[0] + signal.lfilter(top, bottom, fine)[OVERSAMPLING - 1 :: OVERSAMPLING]).astype(np.float32)
