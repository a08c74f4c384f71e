"""A stretch of the trace as SVG, with a lane below it for each monitor's alarms and artifacts."""

import math
from collections.abc import Iterator, Mapping
from html import escape

import numpy as np

from artline.evaluation.monitors import Response, Subject

BEFORE_S, AFTER_S = 20, 10
LEFT, WIDTH, TOP, HEIGHT, AXIS, ROW = 110, 980, 8, 170, 22, 19
BOTTOM = TOP + HEIGHT


def strip_svg(subject: Subject, responses: Mapping[str, Response], start: float, end: float) -> str:
    first, last = max(0.0, start - BEFORE_S), max(start + 1, min(subject.seconds, end + AFTER_S))

    def x(time: float) -> float:
        return round(LEFT + WIDTH * (min(max(time, first), last) - first) / (last - first), 1)

    def box(kind: str, since: float, until: float, y: float, height: float) -> str:
        return f'<rect class="{kind}" x="{x(since)}" width="{x(until) - x(since):.1f}" y="{y}" height="{height}"/>'

    parts = [
        box("case", start, end, TOP, HEIGHT),
        *_trace(subject.wave[int(first * subject.fs) : int(last * subject.fs)]),
    ]
    step = 10 * math.ceil((last - first) / 120)
    for tick in range(step * math.ceil(first / step), int(last), step):
        parts.append(f'<text class="time" x="{x(tick)}" y="{BOTTOM + 15}">{tick} s</text>')
    y = BOTTOM + AXIS
    for name, response in responses.items():
        parts.append(
            f'<path class="grid" d="M0 {y}H{LEFT + WIDTH}"/><text x="0" y="{y + 14}">{escape(name[:16])}</text>'
        )
        parts += [box("artifact", *span, y, 4) for span in response.artifacts if span[1] > first and span[0] < last]
        alarms = [each for each in response.alarms if each.end > first and each.start < last]
        rows = list(dict.fromkeys(each.kind for each in alarms))
        for alarm in alarms:
            top, words = y + 5 + ROW * rows.index(alarm.kind), alarm.kind.replace("_", " ")
            parts.append(box("held" if alarm.held_back else "sounded", alarm.start, alarm.end, top, ROW - 3))
            parts.append(f'<text x="{min(x(alarm.start) + 3, LEFT + WIDTH - 85)}" y="{top + 12}">{words}</text>')
        y += 5 + ROW * max(1, len(rows))
    size = f'viewBox="0 0 {LEFT + WIDTH} {y}"'
    return f'<svg {size} role="img" aria-label="Pressure from {first:.0f} to {last:.0f} s">{"".join(parts)}</svg>'


def _trace(wave: np.ndarray) -> Iterator[str]:
    """The grid, and each column's lowest and highest sample in the order in which they came."""
    known = np.clip(wave[np.isfinite(wave)], -50, 400)
    low, high = 50 * math.floor(known.min(initial=0) / 50), 50 * math.ceil(known.max(initial=100) / 50)
    for mmhg in range(low, high + 1, 50):
        y = round(BOTTOM - HEIGHT * (mmhg - low) / (high - low))
        yield f'<path class="grid" d="M{LEFT} {y}h{WIDTH}"/>'
        yield f'<text class="mmhg" x="{LEFT - 5}" y="{y + 4}">{mmhg}{" mmHg" * (mmhg == high)}</text>'
    heights, steps, pen = BOTTOM - HEIGHT * (np.clip(wave, low, high) - low) / (high - low), [], "M"
    for place, column in enumerate(np.array_split(heights, WIDTH)):
        if len(column) and np.isfinite(column).all():
            ends = column[sorted({column.argmin(), column.argmax()})]
            steps.append(pen + " ".join(f"{LEFT + place},{y:.0f}" for y in ends))
            pen = " "
        elif len(column):
            pen = "M"
    yield f'<path class="trace" d="{"".join(steps)}"/>'
