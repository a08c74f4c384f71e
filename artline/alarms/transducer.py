"""A hint that a change of pressure is a transducer that was moved, or a bed that was raised or lowered."""

from collections.abc import Sequence
from itertools import islice

from artline.messages.events import Reading

LOOK_BACK_S, STEP_S = 45, 8  # the readings are 4 s averages, and the beat that holds the step may be lost
SMALLEST_MMHG, LARGEST_MMHG = 9, 40  # 12 to 55 cm of height
SAME_PULSE, SAME_RATE = 0.25, 0.06  # the first is a share of the step
HINT = (
    "All pressures stepped {} by about {:.0f} mmHg, with the pulse and its rate unchanged. "
    "Check the patient, and that the transducer is level with the heart."
)


def moved_transducer_hint(readings: Sequence[Reading], sign: int) -> str | None:
    """`readings` come one a second, and end now. `sign` is +1 to look for a step up, and -1 for a step down."""
    newest_first = [each.trusted for each in islice(reversed(readings), LOOK_BACK_S)]
    steps = []
    for after, before in zip(newest_first, newest_first[STEP_S:], strict=False):
        now = newest_first[0]
        if before.systolic and before.diastolic and before.mean and before.rate and after.mean and now.mean:
            step = sign * (now.mean - before.mean)
            sudden = sign * (after.mean - before.mean) > (1 - SAME_PULSE / 2) * step
            if sudden and now.systolic and now.diastolic and now.rate:
                widening = (now.systolic - now.diastolic) - (before.systolic - before.diastolic)
                if abs(widening) < SAME_PULSE * step and abs(now.rate / before.rate - 1) < SAME_RATE:
                    steps.append(step)
    whole = max(steps, default=0)  # the smaller ones start from an average that holds a part of the step
    return HINT.format("up" if sign > 0 else "down", whole) if SMALLEST_MMHG <= whole <= LARGEST_MMHG else None
