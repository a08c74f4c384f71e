"""A picture of a measurement: the trace, its oscillations, the envelope and the chosen points."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from artline.noninvasive.cuff.reading import CuffMeasurement
from artline.noninvasive.cuff.trace import CUFF_FS

COLOURS = {"systolic": "tab:red", "mean": "tab:green", "diastolic": "tab:purple"}


def save_plot(path: Path, title: str, pressure: np.ndarray, fs: float, reading: CuffMeasurement | None) -> None:
    """A refused trace, which has no `reading`, is drawn alone."""
    figure = Figure(figsize=(12, 5), layout="constrained")
    axes = figure.subplot_mosaic([["trace", "envelope"], ["wave", "envelope"]] if reading else [["trace"]])
    figure.suptitle(title, wrap=True, parse_math=False)
    axes["trace"].plot(np.arange(len(pressure)) / fs, pressure, color="black", linewidth=0.7)
    axes["trace"].set(xlabel="time (s)", ylabel="cuff (mmHg)")
    if reading:
        axes["trace"].axvspan(reading.start_s, reading.end_s, alpha=0.1)
        wave = reading.pulses.wave
        axes["wave"].sharex(axes["trace"])
        axes["wave"].plot(reading.start_s + np.arange(len(wave)) / CUFF_FS, wave, linewidth=0.7)
        axes["wave"].set(ylabel="oscillations (mmHg)", ylim=np.array([-1, 1]) * reading.envelope.largest)
        draw_envelope(axes["envelope"], reading)
    figure.savefig(path, dpi=110)


def draw_envelope(axes: Axes, reading: CuffMeasurement) -> None:
    pulses, kept, envelope = reading.pulses, reading.kept, reading.envelope
    axes.plot(pulses.mmhg[kept], pulses.height[kept], ".", label="pulses")
    axes.plot(pulses.mmhg[~kept], pulses.height[~kept], "x", color="grey", label="left out")
    axes.plot(envelope.mmhg, envelope.height, color="black", linewidth=1)
    for name, colour in COLOURS.items():
        mmhg = getattr(reading, name)
        axes.plot(mmhg, envelope.ratio_at(mmhg) * envelope.largest, "o", color=colour, label=f"{name} {mmhg:.0f}")
    axes.set(xlabel="cuff (mmHg)", ylabel="pulse height (mmHg)", ylim=(0, 1.4 * envelope.largest))
    axes.set_xlim(pulses.mmhg.min() - 10, pulses.mmhg.max() + 10)
    axes.legend(loc="upper right")
