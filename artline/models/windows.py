"""Encode slices as the network's visible units. A window is the codes of N slices in a row, and judges the newest.

Shape alone cannot tell a flush from a plateau, so a code also holds level and duration, both absolute and against a
running reference of the patient's plausible pulses. The reference never hears the network's answers: a wrong answer
cannot feed on itself, and any number of windows can be classified at once.
"""

import numpy as np
from numpy.typing import NDArray

from artline.compiled import vectorised
from artline.compiled.state import State, compiled_method
from artline.messages.vocabulary import FS, Wave
from artline.stream.slices import SECOND, Segmentation, between

VISIBLE = 1024
BEATS_PER_WINDOW = (1, 2, 4, 8)
SCALARS = 32
SHAPE_POINTS = 32

Codes = NDArray[np.float32]


class _Reference(State):
    count = mean = span = seconds = noise = low = 0.0
    last_mean = last_span = last_seconds = last_high = 0.0
    shape = last_shape = np.zeros(SHAPE_POINTS)


class WindowEncoder(State):
    """One bed's slices in, one window for each out."""

    _width = VISIBLE
    _reference = _Reference()
    _last_window = np.zeros(VISIBLE, np.float32)

    def __init__(self, beats: int) -> None:
        super().__init__(_width=VISIBLE // beats)

    def codes(self, segmentation: Segmentation) -> Codes:
        """Shape (slices, 1024 / N)."""
        return self.windows(segmentation)[:, -self._width :]

    def windows(self, segmentation: Segmentation) -> Codes:
        """Shape (slices, 1024), oldest beat first."""
        return self._windows(segmentation.trace, segmentation.origin, segmentation.rows, segmentation.slice_count)

    @compiled_method
    def _windows(self, trace: Wave, origin: int, rows: np.ndarray, count: int) -> Codes:
        windows, last, kept = np.empty((count, VISIBLE), np.float32), self._last_window, VISIBLE - self._width
        for row in rows:
            if row.number != SECOND:
                window = windows[row.number]
                _copy(window[:kept], last[self._width :])
                _encode(between(trace, origin, row.start, row.end), row.pulse, self._reference, window[kept:])
                _copy(last[:], window)
        return windows


@vectorised
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    """Assigning to a slice takes ten times as long, to run and to compile."""
    for index in range(len(target)):
        target[index] = source[index]


@vectorised
def _squash(value: float) -> float:
    return value / (1 + abs(value))


@vectorised
def _stretch(course: np.ndarray, points: int) -> np.ndarray:
    """`course` at evenly spaced points, averaged where it is longer and interpolated where it is shorter."""
    out, step = np.empty(points), len(course) / points
    for point in range(points):
        if step >= 2:
            first, last, total = int(point * step), int((point + 1) * step), 0.0
            for index in range(first, last):
                total += course[index]
            out[point] = total / (last - first)
        else:
            place = point * (len(course) - 1) / (points - 1)
            before = min(int(place), len(course) - 2)
            out[point] = course[before] + (place - before) * (course[before + 1] - course[before])
    return out


@vectorised
def _distance(shape: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for point in range(SHAPE_POINTS):
        total += abs(shape[point] - other[point])
    return np.log(total / SHAPE_POINTS + 0.01) + 2.5


@vectorised
def _encode(samples: Wave, pulse: bool, ref: _Reference, code: Codes) -> None:
    """Fill `code`: a quarter shape; an eighth each of level, slope, noise and departure from the usual shape; and a
    quarter summary numbers."""
    length = max(len(samples), 5)
    wave, slope, whip = np.zeros(length), np.zeros(length), np.zeros(length)
    held, missing = 0.0, 0
    for index in range(length):
        if index < len(samples):
            if np.isnan(samples[index]):
                missing += 1
            else:
                held = samples[index]
        wave[index] = held
    low, high, mean, seconds = wave.min(), wave.max(), wave.mean(), length / FS
    span = high - low + 2  # the 2 mmHg keep a flat line from being blown up into a shape
    travel = late_rise = at_top = 0.0
    for index in range(2, length - 2):
        slope[index] = (wave[index + 1] - wave[index - 1]) / 2
        whip[index] = abs(2 * wave[index] - wave[index - 2] - wave[index + 2]) * (index > 0.06 * FS)
        travel += abs(slope[index])
        late_rise += max(slope[index], 0.0) * (2 * index > length)
        at_top += wave[index] > high - 0.03 * span
    noise, peak, rise, fall = whip.mean() + 0.1, wave.argmax(), slope.max() + 0.05, 0.05 - slope.min()
    shape = (_stretch(wave, SHAPE_POINTS) - low) / span

    if ref.count == 0:
        ref.mean, ref.span, ref.seconds, ref.noise, ref.low = mean, max(span, 10.0), seconds, noise, low
        _copy(ref.shape, shape)
    if ref.last_seconds == 0:
        ref.last_mean, ref.last_span, ref.last_seconds, ref.last_high = mean, span, seconds, high
    scalars = (  # each scaled to vary by about one
        2.0 * pulse - 1,
        2 * np.log(seconds / 0.7),
        3 * np.log(seconds / ref.seconds),
        3 * np.log(seconds / ref.last_seconds),
        (mean - 80) / 30,
        (low - 25) / 15,
        (high - 170) / 40,
        2 * np.log(span / 35),
        3 * np.log(span / ref.span),
        3 * np.log(span / ref.last_span),
        4 * (mean - ref.mean) / ref.span,
        8 * (mean - ref.last_mean) / ref.span,
        5 * (low - ref.low) / ref.span,
        5 * (high - ref.last_high) / ref.span,
        5 * (wave[-1] - wave[0]) / span,
        12 * (wave[0] - low) / span,
        10 * ((mean - low) / span - 0.4),
        2 * np.log((peak + 2) / (0.14 * FS)),
        6 * (peak / length - 0.3),
        2.5 * np.log(10 * rise / span),
        2.5 * np.log(20 * fall / span),
        2.5 * np.log(2 * fall / rise),
        1.5 * np.log(35 * noise / span),
        2.5 * np.log(noise / ref.noise),
        1.5 * np.log(noise / 2),
        1.5 * (travel / span - 2.5),
        np.log(late_rise / span + 0.02) + 1.5,
        8 * at_top / length - 1,
        1.5 * _distance(shape, ref.shape),
        1.5 * _distance(shape, ref.last_shape),
        2.5 * np.log(2.5 * span / max(mean, 10.0)),
        10 * missing / length - min(ref.count, 8.0) / 4,
    )

    eighth = len(code) // 8
    outline, level = _stretch(wave, 2 * eighth), _stretch(wave, eighth)
    slopes, whips, departure = _stretch(slope, eighth), _stretch(whip, eighth), _stretch(shape - ref.shape, eighth)
    for point in range(2 * eighth):
        code[point] = (outline[point] - low) / span
    for point in range(eighth):
        code[2 * eighth + point] = _squash((level[point] - ref.mean) / ref.span)
        code[3 * eighth + point] = _squash(20 * slopes[point] / span)
        code[4 * eighth + point] = _squash(15 * whips[point] / span)
        code[5 * eighth + point] = _squash(5 * departure[point])
    copies = 2 * eighth // SCALARS  # each is sharpest over another part of its range
    for number in range(SCALARS):
        for copy in range(copies):
            code[6 * eighth + number * copies + copy] = _squash(scalars[number] - 3 * ((copy + 0.5) / copies - 0.5))

    ref.last_mean, ref.last_span, ref.last_seconds, ref.last_high = mean, span, seconds, high
    _copy(ref.last_shape, shape)
    if pulse and not missing and low > 10 and high < 300 and abs(wave[-1] - wave[0]) < 0.4 * span:
        ref.count += 1
        _follow(ref, mean, low, span, seconds, noise, shape)


@vectorised
def _follow(
    ref: _Reference, mean: float, low: float, span: float, seconds: float, noise: float, shape: np.ndarray
) -> None:
    """Move the reference toward a beat, by bounded steps so that a few wild beats hardly count."""
    start = 1 / ref.count
    pace, reach = max(start, 0.06), 0.3 * ref.span * max(1.0, 8 * start)
    ref.mean += pace * min(max(mean - ref.mean, -reach), reach)
    ref.low += pace * min(max(low - ref.low, -reach), reach)
    ref.seconds *= min(max(seconds / ref.seconds, 0.5), 2.0) ** pace
    ref.noise *= min(max(noise / ref.noise, 0.5), 1.3) ** pace
    for point in range(SHAPE_POINTS):
        ref.shape[point] += pace * (shape[point] - ref.shape[point])
    # A damped line must not soon pass for the patient's own pulse, so a shrinking span is followed slowly.
    growth = span / ref.span
    ref.span *= max(growth, 0.7) ** max(start * (ref.count < 16), 0.008) if growth < 0.7 else min(growth, 1.4) ** pace
