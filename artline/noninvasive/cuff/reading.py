"""From a raw trace to systolic, diastolic and mean pressure."""

from dataclasses import dataclass, field

import numpy as np

from artline.errors import InputError
from artline.noninvasive.cuff.envelope import Envelope, check_stillness, fit_envelope
from artline.noninvasive.cuff.model import RatioModel
from artline.noninvasive.cuff.period import MOVEMENT
from artline.noninvasive.cuff.pulses import Oscillations, find_pulses
from artline.noninvasive.cuff.sweeps import EMPTY_MMHG, Sweep, find_sweeps
from artline.noninvasive.cuff.trace import CUFF_FS, SHORTEST_S, CleanedCuffTrace, condition, running_median, samples

# The oscillations' height at systolic and at diastolic pressure, over the largest.
SYSTOLIC_RATIO, DIASTOLIC_RATIO = 0.436, 0.671
LOWEST_TOP_MMHG = 50.0  # no adult's artery closes under less


@dataclass(frozen=True)
class CuffMeasurement:
    systolic: float
    diastolic: float
    mean: float
    rate: float
    start_s: float  # the span that was measured, from the trace's first sample
    end_s: float
    mode: str
    envelope: Envelope = field(repr=False, compare=False)
    pulses: Oscillations = field(repr=False, compare=False)
    kept: np.ndarray = field(repr=False, compare=False)  # which of the pulses made the envelope
    extrapolated: tuple[str, ...] = ()  # those of systolic and diastolic that lie just beyond the trace


def measure(pressure: np.ndarray, fs: float, model: RatioModel | None = None) -> CuffMeasurement:
    """Measure one trace in mmHg, with NaN for missing samples, by fixed ratios or by `model`'s.

    Of several cycles, the last that can be measured counts. Raises `InputError` with the reason if none can.
    """
    trace, refusals = condition(pressure, fs), []
    for sweep in find_sweeps(trace.mmhg):
        try:
            return _read(trace, sweep, model)
        except InputError as refusal:
            refusals.append(refusal)
    raise refusals[0] if refusals else _why_no_sweep(trace)


def _read(trace: CleanedCuffTrace, sweep: Sweep, model: RatioModel | None) -> CuffMeasurement:
    pulses = find_pulses(trace, sweep)
    envelope, kept = fit_envelope(pulses)
    try:
        systolic, diastolic = envelope.above(SYSTOLIC_RATIO), envelope.below(DIASTOLIC_RATIO)
    except InputError:
        if not pulses.keep_time(kept):  # then what does not fade is movement, and more inflation would not help
            raise InputError(MOVEMENT) from None
        raise
    check_stillness(envelope, pulses, kept, diastolic, systolic)
    rate = pulses.rate(kept & (pulses.mmhg < systolic) & (pulses.height > 0.4 * envelope.largest))
    lowest, highest = envelope.mmhg[[0, -1]]
    if model:
        systolic, diastolic = model.pressures(envelope)
    beyond = ("systolic",) * bool(systolic > highest) + ("diastolic",) * bool(diastolic < lowest)
    start_s, end_s = int(sweep.start) / CUFF_FS, int(sweep.end) / CUFF_FS
    return CuffMeasurement(
        systolic, diastolic, envelope.mean, rate, start_s, end_s, sweep.mode, envelope, pulses, kept, beyond
    )


def _why_no_sweep(trace: CleanedCuffTrace) -> InputError:
    level = running_median(trace.mmhg, 1.5)
    if (top := level.max()) < LOWEST_TOP_MMHG:
        return InputError(
            f"too little inflation: the pressure reaches only {top:.3g} mmHg; inflate to 30 mmHg above systolic, "
            "or name the unit if it is another, as in 'cuff (kPa)'"
        )
    held = np.flatnonzero(level > max(EMPTY_MMHG, 0.85 * top))
    if len(held) < samples(SHORTEST_S):
        return InputError("the cuff fills and empties too fast; let the pressure change by about 3 mmHg a second")
    return InputError(
        f"no pulse grows and fades in the cuff, which is held near {np.median(level[held]):.0f} mmHg; "
        "record a whole deflation or inflation on an arm"
    )
