"""One result with bootstrap intervals, from several measurements of one person."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from artline.errors import InputError
from artline.noninvasive.cuff.envelope import Envelope
from artline.noninvasive.cuff.model import RatioModel
from artline.noninvasive.cuff.reading import DIASTOLIC_RATIO, SYSTOLIC_RATIO, CuffMeasurement
from artline.noninvasive.cuff.shape import OFFSETS_MMHG, fit_bell

FEWEST_MEASUREMENTS = 2
MAXIMUM_RESAMPLES, MAXIMUM_RANKS = 1000, [25, 500, 976]
ENVELOPE_RESAMPLES, ENVELOPE_RANKS = 100, [3, 50, 98]


class Interval(NamedTuple):
    low: float
    middle: float
    high: float


class CombinedMeasurement(NamedTuple):
    systolic: Interval
    diastolic: Interval
    mean: Interval
    rate: float


def combine(readings: Sequence[CuffMeasurement], model: RatioModel | None = None) -> CombinedMeasurement:
    """The intervals show how well the measurements repeat, not how near the truth they are.

    The envelopes are laid side by side with their maxima together, which gives them one length and one mean
    cuff-pressure curve. Each pseudo-envelope is then scaled and moved to meet its pseudo-maximum.
    """
    if len(readings) < FEWEST_MEASUREMENTS:
        raise InputError(f"an interval needs at least {FEWEST_MEASUREMENTS} usable traces of one person; five is usual")
    rng = np.random.default_rng(0)
    readings = sorted(readings, key=lambda reading: reading.mean)  # so that the files' order changes nothing
    envelopes = [reading.envelope for reading in readings]
    bells = [fit_bell(envelope) for envelope in envelopes]
    shapes = np.array(
        [bell.continuing(each).height / each.largest for bell, each in zip(bells, envelopes, strict=True)]
    )
    if model:
        ratios = np.mean([model.ratios(bell.features) for bell in bells], axis=0)
    else:
        ratios = np.array([SYSTOLIC_RATIO, DIASTOLIC_RATIO])
    maxima = np.array([(envelope.largest, envelope.mean) for envelope in envelopes])
    pseudo_maxima = _bootstrap(maxima, MAXIMUM_RESAMPLES, MAXIMUM_RANKS, rng)
    pseudo_envelopes = _bootstrap(shapes, ENVELOPE_RESAMPLES, ENVELOPE_RANKS, rng)
    positions, peak = pseudo_maxima[:, 1], len(OFFSETS_MMHG) // 2

    def joined(rank: int, position: float) -> Envelope:
        return Envelope(position + OFFSETS_MMHG, pseudo_envelopes[rank] * pseudo_maxima[rank, 0], peak)

    # A higher envelope is wider: it raises systolic and lowers diastolic.
    systolic = [joined(rank, positions[rank]).above(ratios[0]) for rank in range(3)]
    diastolic = [joined(2 - rank, positions[rank]).below(ratios[1]) for rank in range(3)]
    rate = float(np.mean([reading.rate for reading in readings]))
    return CombinedMeasurement(Interval(*systolic), Interval(*diastolic), Interval(*positions.tolist()), rate)


def _bootstrap(rows: np.ndarray, resamples: int, ranks: list[int], rng: np.random.Generator) -> np.ndarray:
    means = rows[rng.integers(len(rows), size=(resamples, len(rows)))].mean(axis=1)
    return np.sort(means, axis=0)[np.array(ranks) - 1]
