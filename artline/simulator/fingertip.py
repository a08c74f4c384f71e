"""A fingertip on a phone's lens: each pulse fills it with blood, which dims the flash's light, green most of all."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from artline.messages.vocabulary import FS
from artline.simulator.patient import Patient, beat_pressure

SIDE = 64
TICK_S = Fraction(1, 90_000)  # MPEG's clock
LIGHT = np.array([215.0, 70.0, 25.0])  # red, green and blue that get through at 100 mmHg
ABSORPTION = np.array([0.04, 0.25, 0.1])  # by blood, for each e-fold of pressure: vessels stiffen as they fill
SMOOTHING_S = 0.025  # the small vessels round the pulse off


class Fingertip(NamedTuple):
    times_s: np.ndarray  # shape (frames,)
    colours: np.ndarray  # shape (frames, 3)
    onsets_s: np.ndarray  # the true beats


def fingertip(patient: Patient, seconds: float, rng: Generator, wander: float = 0.1) -> Fingertip:
    """The frame rate wanders around 30 a second by the share `wander`, and now and then a frame is dropped."""
    pressure, onsets_s = beat_pressure(patient, seconds, (), rng)
    drift = gaussian_filter1d(rng.normal(size=int(60 * seconds)), 15)
    times_s = np.cumsum(np.exp(wander * drift / drift.std()) / 30)
    times_s = np.append(0, times_s[(times_s < seconds) & (rng.random(len(times_s)) > wander / 5)])
    blood = np.interp(
        times_s * FS, np.arange(len(pressure)), gaussian_filter1d(np.log(pressure / 100), SMOOTHING_S * FS)
    )
    exposure = rng.uniform(0.7, 1.05) * (1 + 0.01 * np.sin(0.5 * times_s + rng.uniform(0, 2 * np.pi)))
    colours = LIGHT * rng.normal(1, 0.01, 3) * exposure[:, None] * np.exp(-np.outer(blood, ABSORPTION))
    return Fingertip(times_s, colours + rng.normal(0, 0.03, colours.shape), np.array(onsets_s))


def pictures(colours: np.ndarray, rng: Generator) -> Iterator[np.ndarray]:
    """Brightest beside the flash, with a sensor's noise."""
    rows, columns = np.mgrid[:SIDE, :SIDE] / SIDE
    glow = np.exp(-0.5 * (rows**2 + (columns - 0.5) ** 2))[..., None]
    for colour in colours:
        yield (glow * colour + rng.integers(-2, 3, (SIDE, SIDE, 3))).round().clip(0, 255).astype(np.uint8)


def write_video(path: Path, times_s: np.ndarray, frames: Iterable[np.ndarray], crf: int = 16) -> None:
    """H.264, with each frame at its own time, as a phone writes it. A higher `crf` compresses harder."""
    import av

    with av.open(str(path), "w") as file:
        stream = file.add_stream("libx264", 30, {"crf": str(crf), "preset": "veryfast", "threads": "1"})
        assert isinstance(stream, av.VideoStream)
        stream.width = stream.height = SIDE
        stream.codec_context.time_base = TICK_S
        for time_s, picture in zip(times_s, frames, strict=True):
            frame = av.VideoFrame.from_ndarray(picture, "rgb24")
            frame.pts, frame.time_base = round(time_s / TICK_S), TICK_S
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
