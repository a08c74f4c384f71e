"""Pulse intervals from a bedside PPG of any length, found as the camera's are."""

from collections.abc import Iterable, Iterator

import numpy as np

from artline.messages.vocabulary import FS, Wave
from artline.noninvasive.camera.pulses import find_pulses
from artline.noninvasive.camera.timing import resample

PIECE_S = 300  # each piece has its own typical pulse, since the shape drifts over hours


def ppg_intervals(blocks: Iterable[Wave], fs: float) -> np.ndarray:
    """In ms, with NaN at each break."""
    runs, width = [np.empty(0)], max(1, round(fs / FS))
    for piece in _pieces(blocks, int(PIECE_S * fs)):
        smooth = np.convolve(piece, np.ones(width) / width, "same")  # against aliasing
        trace = resample(np.arange(len(smooth)) / fs, smooth)
        pulses = find_pulses(trace)
        if pulses.clear_s >= pulses.needed_s(np.isfinite(trace).sum() / FS):
            runs.append(np.append(pulses.intervals_ms, np.nan))
    return np.concatenate(runs)


def _pieces(blocks: Iterable[Wave], size: int) -> Iterator[Wave]:
    """The last takes what is left over, so that none is too short to use."""
    held: Wave = np.empty(0, np.float32)
    for block in blocks:
        held = np.concatenate((held, block))
        while len(held) >= 2 * size:
            yield held[:size]
            held = held[size:]
    if len(held):
        yield held
