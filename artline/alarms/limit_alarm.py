"""One condition's alarm, beside the alarm that a plain monitor would have given."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from artline.alarms.board import Board
from artline.alarms.causes import ADVICE
from artline.alarms.conditions import Condition, Numbers
from artline.alarms.transducer import moved_transducer_hint
from artline.messages import Cause, Priority, Reading, Vitals

FORGIVEN_S = 1  # a premature beat that brings the number inside for this long does not restart the delay
EVIDENCE = 0.5  # of the delay has to be seen in breach; artifacts may hide the rest
FORGOTTEN_S = 30  # a breach that an artifact has hidden for this long starts afresh
URGENT_S = 3  # how long an urgent limit has to be passed before the alarm escalates
GRACE_S = 5  # a real alarm a little behind the plain one is late, not held back
# An alarm ends soon after a clear recovery, but only slowly while the patient hovers at the limit.
CLEAR_MARGIN, QUICKEST_RECOVERY_S, SLOWEST_RECOVERY_S = 0.2, 7, 120
RELAPSE_S, RELAPSE_CAUTION = 300, 4  # one that came back this soon takes this many times as long to end again

Excesses = list[tuple[float | None, float | None]]  # unfiltered and trusted, for each second of the open minute
DOUBTFUL = "The trace is disturbed, but that does not explain this value, which is approximate. Check the patient."


class Doubt(NamedTuple):
    """What the arterial line knows beside its trusted numbers."""

    bound: Vitals | None = None  # the mildest that the vitals can be. It can raise an alarm, and never ends one
    covered: bool = False  # by `pulseless`: this second is no evidence for another alarm
    readings: Sequence[Reading] = ()  # the last ones, for a hint in the alarm's reason


NO_DOUBT = Doubt()


class LimitAlarm:
    def __init__(self, condition: Condition, board: Board) -> None:
        self.condition, self._board = condition, board
        self._elapsed_s = self._breached_s = self._inside_s = self._hidden_s = self._urgent_s = self._plain_s = 0
        self._excesses: Excesses = []
        self._was_judged = False
        self._unseen_s: dict[str, int] = {}  # by measure, since it was last known
        self._recovery = 0.0
        self._cleared_at = -math.inf

    def each_second(self, trusted: Numbers, unfiltered: Numbers, cause: Cause | None, doubt: Doubt = NO_DOUBT) -> None:
        """`cause` is that of the recent artifacts, if there were any."""
        condition, board = self.condition, self._board
        judged, excess = trusted, condition.excess(trusted)
        plain = excess if unfiltered is trusted else condition.excess(unfiltered)
        if doubt.bound and (excess or 0) <= 0 and (bound_excess := condition.excess(doubt.bound) or 0) > 0:
            judged, excess = doubt.bound, bound_excess
        self._excesses.append((plain, excess))
        if board.sounding and condition.kind in board.sounding:
            self._follow(judged, excess)
        else:
            if self._elapsed_s or (excess or 0) > 0:
                self._wait(judged, excess, doubt)
            if (plain or 0) > 0 and not doubt.covered and condition.kind not in board.sounding:
                self._compare(unfiltered, cause)
            elif self._plain_s or board.held:
                self._plain_s = 0
                board.release(condition.kind)
        self._hidden_s = self._hidden_s + 1 if excess is None else 0
        if excess is None or self._unseen_s:
            hidden = (bound.measure for bound in condition.bounds if getattr(judged, bound.measure) is None)
            self._unseen_s = {measure: self._unseen_s.get(measure, 0) + 1 for measure in hidden if self._was_judged}
        self._was_judged |= excess is not None

    def take_excesses(self) -> Excesses:
        taken, self._excesses = self._excesses, []
        return taken

    def _wait(self, vitals: Numbers, excess: float | None, doubt: Doubt) -> None:
        """An artifact does not restart the delay, and the seconds of breach on either side of it add up.

        A breach that is first seen as an artifact ends may have begun during it, and gets part of that time.
        """
        delay_s = self.condition.delay_s
        if not self._elapsed_s and vitals is not doubt.bound:
            unseen_s = self._unseen_s.get(str(self.condition.evidence(vitals)["measure"]), 0)
            self._elapsed_s = min(unseen_s, int((1 - EVIDENCE) * delay_s))
        self._elapsed_s += 1
        if excess is not None and excess <= 0:
            self._inside_s += 1
        elif excess is not None:
            self._breached_s, self._inside_s = self._breached_s + (not doubt.covered), 0
            if self._elapsed_s >= delay_s and self._breached_s >= max(1, EVIDENCE * delay_s):
                hint = moved_transducer_hint(doubt.readings, self.condition.sign)
                evidence = self.condition.evidence(vitals)
                reason = DOUBTFUL if vitals is doubt.bound else hint if evidence["measure"] != "rate" else None
                self._board.sound(self.condition.kind, priority=self._priority(vitals), reason=reason, **evidence)
                self._recovery = self._urgent_s = self._plain_s = self._elapsed_s = self._breached_s = 0
        if self._inside_s > FORGIVEN_S or (excess is None and self._hidden_s >= FORGOTTEN_S):
            self._elapsed_s = self._breached_s = self._inside_s = 0

    def _follow(self, vitals: Numbers, excess: float | None) -> None:
        kind = self.condition.kind
        if excess is None:
            if not self.condition.bounds:
                self._board.clear(kind)  # the bed no longer watches this condition
        elif excess > 0:
            self._recovery = 0
            if self._board.sounding[kind].priority is not Priority.HIGH:
                self._urgent_s = self._urgent_s + 1 if self.condition.is_urgent(vitals) else 0
                if self._urgent_s >= URGENT_S:
                    self._board.escalate(kind, **self.condition.evidence(vitals))
        else:
            self._urgent_s = 0
            relapsed = self._board.sounding[kind].start - self._cleared_at < RELAPSE_S
            quickest_s = QUICKEST_RECOVERY_S * (RELAPSE_CAUTION if relapsed else 1)
            self._recovery += max(min(1, -excess / CLEAR_MARGIN) ** 3 / quickest_s, 1 / SLOWEST_RECOVERY_S)
            if self._recovery >= 1:
                self._board.clear(kind)
                self._cleared_at = self._board.time

    def _compare(self, unfiltered: Numbers, cause: Cause | None) -> None:
        """A plain monitor would be counting toward an alarm."""
        kind, board = self.condition.kind, self._board
        self._plain_s += 1
        due_s = self.condition.delay_s + (GRACE_S if self._breached_s and not self._hidden_s else 0)
        if cause and self._plain_s >= due_s and kind not in board.held:
            details = self.condition.evidence(unfiltered)
            board.hold_back(kind, priority=self._priority(unfiltered), cause=cause, reason=ADVICE[cause], **details)

    def _priority(self, vitals: Numbers) -> Priority:
        return Priority.HIGH if self.condition.is_urgent(vitals) else Priority.MEDIUM
