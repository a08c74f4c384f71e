"""Safety nets around the network's judgement of each slice."""

from artline.alarms.backstop import MEAN_MOVED, Backstop
from artline.alarms.bounds import FAINT_SECOND_BEAT
from artline.alarms.causes import ATMOSPHERE_MMHG, MOST_MISSING
from artline.compiled import compilable
from artline.compiled.state import State
from artline.measures.vitals import FULL_TRUST, NO_TRUST, UNTIMED, Trust
from artline.messages.vocabulary import FS
from artline.stream.slices import Slice

IMPOSSIBLE_MMHG = 330  # no heart makes this; a flush bag can
LONGEST_PAUSE = 5 * FS  # after this, a trace without pulses is for the pulseless and technical alarms to explain
RIPPLE_MMHG, FAINTEST_MMHG = 8, 5  # under the first, a wave needs a rhythm to be a pulse; under the second, no wave is


@compilable
def is_impossible(piece: Slice) -> bool:
    return piece.missing > MOST_MISSING or piece.mean < ATMOSPHERE_MMHG or piece.high > IMPOSSIBLE_MMHG


@compilable
def shows_pulse(piece: Slice, trust: Trust) -> bool:
    """Within an artifact, a lone rise is a step, and a small one out of rhythm is a ripple."""
    return piece.pulse and (trust.rate or (piece.closed and piece.high - piece.low > RIPPLE_MMHG))


class TrustLimits(State):
    """The network cannot pass the impossible, a blocked line's pressure, or the level of a line that never pulsed."""

    _full_onset = -LONGEST_PAUSE  # of the last trusted pulse that was more than a ripple

    def limit(self, line: Backstop, piece: Slice, trust: Trust) -> Trust:
        if is_impossible(piece):
            self._full_onset = -LONGEST_PAUSE
            return NO_TRUST
        _, rate, peaks = trust
        if piece.pulse:
            # The fillers after a full pulse are its run-off. After a ripple they are a still line.
            full = (rate or peaks) and piece.high - piece.first > RIPPLE_MMHG
            self._full_onset = piece.start if full else -LONGEST_PAUSE
            peaks &= piece.high - piece.low >= FAINTEST_MMHG
        elif piece.end - self._full_onset > LONGEST_PAUSE:
            rate = peaks = False
        has_come_free = peaks and piece.high - piece.low > 6 * line.now.spread + RIPPLE_MMHG
        if not has_come_free and line.seems_blocked:
            return Trust(False, rate, False)
        if peaks:
            return FULL_TRUST if rate or not line.has_rhythm else UNTIMED  # an uneven rhythm has no backstop to time it
        # Only the line can raise the pressure with no pulse to show for it.
        risen = piece.mean > (1 + 2 * MEAN_MOVED) * line.usual_mean and not line.has_rhythm
        # Damping can hide the weak beat of bigeminy, so that one slice holds two. The backstop then has the say.
        may_hold_two = line.now.second_wave > FAINT_SECOND_BEAT and piece.seconds * line.now.rate / 60 > 0.85
        rate &= not (line.has_rhythm and may_hold_two)
        return Trust(trust.mean and line.in_artery and not risen, rate and line.in_artery, False)
