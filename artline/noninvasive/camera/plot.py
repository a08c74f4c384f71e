"""A picture of a reading: what the camera saw, which pulses counted, and their intervals."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from artline.errors import InputError
from artline.messages.vocabulary import FS
from artline.noninvasive.camera.frames import CHANNELS
from artline.noninvasive.camera.reading import FingertipResult

FORMATS = (".png", ".svg", ".pdf")


def plot_reading(reading: FingertipResult, title: str, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw {path}; give --plot a name that ends in {', '.join(FORMATS)}")
    frames, pulses = reading.frames, reading.pulses
    figure = Figure((12, 7), layout="constrained")
    figure.suptitle(title, wrap=True, parse_math=False)
    light, wave, *rest = figure.subplots(2 if reading.refusal else 3, sharex=True)
    for channel, values in zip(CHANNELS, frames.colours.T, strict=True):
        light.plot(frames.times_s, values, f"tab:{channel}", linewidth=1)
    light.set(ylabel="Mean colour", xlim=(0, frames.times_s[-1]))

    wave.plot(np.arange(len(pulses.wave)) / FS, pulses.wave, f"tab:{reading.channel}", linewidth=1)
    clear = ~np.isnan(pulses.intervals_ms)
    starts_s, ends_s = np.append(0, pulses.times_s[1:][clear]), np.append(pulses.times_s[:-1][clear], np.inf)
    for start_s, end_s in zip(starts_s, ends_s.clip(max=frames.times_s[-1]), strict=True):
        if end_s > start_s:
            wave.axvspan(start_s, end_s, color="0.88")
    reach = 3 * np.percentile(np.abs(pulses.wave), 80) or 1
    wave.set(ylabel=f"Pulse, from {reading.channel}\n(grey: left out)", ylim=(-reach, reach), yticks=[])

    for intervals in rest:
        wave.plot(pulses.times_s, np.interp(pulses.times_s * FS, np.arange(len(pulses.wave)), pulses.wave), "k.")
        intervals.plot(pulses.times_s[1:], pulses.intervals_ms, "k.-", linewidth=1)
        intervals.set(ylabel="Interval (ms)")
    figure.axes[-1].set(xlabel="Time (s)")
    figure.savefig(path)
