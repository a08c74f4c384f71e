"""Describe a pulse in numbers that follow cardiac output and peripheral resistance."""

from typing import NamedTuple

import numpy as np
import scipy

from artline.messages.vocabulary import FS
from artline.noninvasive.cuffless.pulse import AveragePulse, NoEstimateReason, representative_pulse

# Ejection shapes the early pulse, and the waves that the periphery reflects shape the rest.
OUTPUT = ("rate", "height", "rise", "crest_time", "wave_1_time", "wave_1_level", "level_100_ms")
RESISTANCE = (
    *("fall", "width", "area", "wave_2_time", "wave_2_level", "wave_3_time", "wave_3_level"),
    *("level_200_ms", "level_300_ms", "level_500_ms"),
)
FEATURES = OUTPUT + RESISTANCE
AREA_SHARE = 0.7  # of the period; the tail mostly tells when the next beat came
CREST = 0.8  # the part above this level times the systolic maximum, which alone would hop between two humps


class PulseFeatures(NamedTuple):
    features: np.ndarray
    noise: float  # as in `AveragePulse`


def measure(ppg: np.ndarray) -> PulseFeatures | NoEstimateReason:
    """A window of PPG at `FS`."""
    pulse = representative_pulse(np.asarray(ppg, float))
    return pulse if isinstance(pulse, NoEstimateReason) else PulseFeatures(_features_of(pulse), pulse.noise)


def _features_of(pulse: AveragePulse) -> np.ndarray:
    """In the order of `FEATURES`. Sizes and times are logarithms and levels are shares of the pulse's height,
    so that the difference between two pulses is a relative change in each."""
    shape = pulse.shape
    time_s, slope, top = np.arange(len(shape)) / FS, np.gradient(shape) * FS, int(shape.argmax())
    # A weighted point of the upstroke is a far steadier origin than the foot.
    time_s -= np.average(time_s[: top + 1], weights=np.maximum(slope[: top + 1], 0) ** 2)
    sizes = {
        "rate": 60 / pulse.period_s,
        "height": pulse.height,
        "rise": slope.max(),
        "fall": -slope.min(),
        "crest_time": np.average(time_s, weights=np.maximum(shape - CREST, 0)),
        "width": np.clip((shape - 0.4) / 0.2, 0, 1).sum() / FS,  # at half height, with a soft edge
        "area": shape[: int(AREA_SHARE * len(shape))].mean(),
    }
    levels = {f"level_{ms}_ms": np.interp(ms / 1000, time_s, shape) for ms in (100, 200, 300, 500)}
    for number, index in enumerate(_component_waves(slope, time_s), 1):
        sizes[f"wave_{number}_time"], levels[f"wave_{number}_level"] = index / FS, shape[index]
    values = levels | {name: np.log(max(size, np.finfo(float).tiny)) for name, size in sizes.items()}
    return np.array([values[name] for name in FEATURES])


def _component_waves(slope: np.ndarray, time_s: np.ndarray) -> list[int]:
    """The first three minima of the second derivative. The middle of the beat stands in for one that does not show."""
    minima = [int(index) for index in scipy.signal.find_peaks(-np.gradient(slope))[0] if time_s[index] > 0]
    return (minima + [len(slope) // 2] * 3)[:3]
