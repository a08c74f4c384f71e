"""One condition's alarm, beside the alarm that a plain monitor would have given."""

import math
from collections.abc import Sequence

from msgspec import Struct

from artline.alarms.active_alarms import ActiveAlarms, Moment
from artline.alarms.causes import ADVICE
from artline.alarms.conditions import Condition, Numbers
from artline.alarms.transducer import moved_transducer_hint
from artline.alarms.witnesses import NAMES
from artline.messages.events import Reading, Vitals
from artline.messages.vocabulary import Cause, Priority

FORGIVEN_S = 1  # a premature beat that brings the number inside for this long does not restart the delay
EVIDENCE = 0.5  # of the delay has to be seen in breach; artifacts may hide the rest
FORGOTTEN_S = 30  # a breach that an artifact has hidden for this long starts afresh
URGENT_S = 3  # how long an urgent limit has to be passed before the alarm escalates
GRACE_S = 5  # a real alarm a little behind the plain one is late, not suppressed
# An alarm ends soon after a clear recovery, but only slowly while the patient hovers at the limit.
CLEAR_MARGIN, QUICKEST_RECOVERY_S, SLOWEST_RECOVERY_S = 0.2, 7, 120
RELAPSE_S, RELAPSE_CAUTION = 300, 4  # one that came back this soon takes this many times as long to end again

Excesses = list[tuple[float | None, float | None]]  # unfiltered and trusted, for each second of the open minute
INSIDE = (-1.0, -1.0)
APPROXIMATE = "The trace is disturbed, but that does not explain this value, which is approximate. Check the patient."
WITNESSED = "The line gives no pulse rate, so this one is from {}. Check the patient, and the line."


class LineEvidence(Struct, frozen=True, gc=False):
    """Evidence from the arterial line beside its trusted numbers."""

    bound: Vitals | None = None  # the mildest that the vitals can be. It can raise an alarm, and never ends one
    covered: bool = False  # by `pulseless`: this second is no evidence for another alarm
    readings: Sequence[Reading] = ()  # the last ones, for a hint in the alarm's reason
    source: str | None = None  # of the bound, where that is a witness
    contradicted: str | None = None  # the witnesses' reason for holding the alarm back


NO_EVIDENCE = LineEvidence()


class LimitAlarm:
    def __init__(self, condition: Condition, alarms: ActiveAlarms) -> None:
        self.condition, self._alarms = condition, alarms
        self._elapsed_s = self._breached_s = self._inside_s = self._hidden_s = self._urgent_s = self._plain_s = 0
        self._excesses: Excesses = []
        self._was_judged = False
        self._unseen_s: dict[str, int] = {}  # by measure, since it was last known
        self._unseen_before_s: dict[str, int] = {}  # the same, when the breach was first seen
        self._recovery = 0.0
        self._cleared_at = -math.inf

    def each_second(
        self, at: Moment, trusted: Numbers, unfiltered: Numbers, cause: Cause | None, line: LineEvidence = NO_EVIDENCE
    ) -> None:
        """`cause` is that of the recent artifacts, if there were any."""
        condition, alarms = self.condition, self._alarms
        judged, excess = trusted, condition.excess(trusted)
        plain = excess if unfiltered is trusted else condition.excess(unfiltered)
        if line.bound and (excess or 0) <= 0 and (bound_excess := condition.excess(line.bound) or 0) > 0:
            judged, excess = line.bound, bound_excess
        self._excesses.append((plain, excess))
        if alarms.sounding and condition.kind in alarms.sounding:
            self._update_sounding(at, judged, excess)
        else:
            if self._elapsed_s or (excess or 0) > 0:
                self._count_toward_alarm(at, judged, excess, line)
            if (plain or 0) > 0 and not line.covered and condition.kind not in alarms.sounding:
                self._count_toward_suppressed(at, unfiltered, cause, line.contradicted)
            elif self._plain_s or alarms.suppressed:
                self._plain_s = 0
                alarms.end_suppressed(at, condition.kind)
        self._hidden_s = self._hidden_s + 1 if excess is None else 0
        if excess is None or self._unseen_s:
            hidden = (bound.measure for bound in condition.bounds if getattr(judged, bound.measure) is None)
            self._unseen_s = {measure: self._unseen_s.get(measure, 0) + 1 for measure in hidden if self._was_judged}
        self._was_judged |= excess is not None

    @property
    def is_at_rest(self) -> bool:
        """If so, a second in which every measure is known and inside its limit changes nothing but the counts."""
        counting = self._elapsed_s or self._plain_s or self._hidden_s or self._unseen_s or not self._was_judged
        kind = self.condition.kind
        return not (counting or kind in self._alarms.sounding or kind in self._alarms.suppressed)

    def add_quiet_seconds(self, count: int) -> None:
        self._excesses += [INSIDE] * count

    def pop_excesses(self) -> Excesses:
        taken, self._excesses = self._excesses, []
        return taken

    def _count_toward_alarm(self, at: Moment, vitals: Numbers, excess: float | None, line: LineEvidence) -> None:
        """An artifact does not restart the delay, and the seconds of breach on either side of it add up.

        A breach that is first seen as an artifact ends may have begun during it, and gets part of that time.
        A systolic that only the backstop sees gets none, since the artifact that spoils it is still going on.
        """
        delay_s = self.condition.delay_s
        if not self._elapsed_s:
            self._unseen_before_s = self._unseen_s
        self._elapsed_s += 1
        if excess is not None and excess <= 0:
            self._inside_s += 1
        elif excess is not None:
            self._breached_s, self._inside_s = self._breached_s + (not line.covered), 0
            details = self.condition.evidence(vitals)
            credit_s = min(self._unseen_before_s.get(measure := str(details["measure"]), 0), (1 - EVIDENCE) * delay_s)
            if vitals is line.bound and measure == "systolic":
                credit_s = 0
            if self._elapsed_s + credit_s >= delay_s and self._breached_s >= max(1, EVIDENCE * delay_s):
                hint = moved_transducer_hint(line.readings, self.condition.sign)
                reason = APPROXIMATE if vitals is line.bound else hint if measure != "rate" else None
                if vitals is line.bound and line.source:
                    reason = WITNESSED.format(" and ".join(NAMES[each] for each in line.source.split("+")))
                    details["source"] = line.source
                self._alarms.sound(at, self.condition.kind, priority=self._priority(vitals), reason=reason, **details)
                self._recovery = self._urgent_s = self._plain_s = self._elapsed_s = self._breached_s = 0
        if self._inside_s > FORGIVEN_S or (excess is None and self._hidden_s >= FORGOTTEN_S):
            self._elapsed_s = self._breached_s = self._inside_s = 0

    def _update_sounding(self, at: Moment, vitals: Numbers, excess: float | None) -> None:
        kind = self.condition.kind
        if excess is None:
            if not self.condition.bounds:
                self._alarms.clear(at, kind)  # the bed no longer watches this condition
        elif excess > 0:
            self._recovery = 0
            if self._alarms.sounding[kind].priority is not Priority.HIGH:
                self._urgent_s = self._urgent_s + 1 if self.condition.is_urgent(vitals) else 0
                if self._urgent_s >= URGENT_S:
                    self._alarms.escalate(at, kind, **self.condition.evidence(vitals))
        else:
            self._urgent_s = 0
            relapsed = self._alarms.sounding[kind].start - self._cleared_at < RELAPSE_S
            quickest_s = QUICKEST_RECOVERY_S * (RELAPSE_CAUTION if relapsed else 1)
            self._recovery += max(min(1, -excess / CLEAR_MARGIN) ** 3 / quickest_s, 1 / SLOWEST_RECOVERY_S)
            if self._recovery >= 1:
                self._alarms.clear(at, kind)
                self._cleared_at = at.time

    def _count_toward_suppressed(
        self, at: Moment, unfiltered: Numbers, cause: Cause | None, reason: str | None
    ) -> None:
        """Counts the seconds in which only the unfiltered signal is in breach, and then records a suppressed alarm."""
        kind, alarms = self.condition.kind, self._alarms
        self._plain_s += 1
        due_s = self.condition.delay_s + (GRACE_S if self._breached_s and not self._hidden_s else 0)
        if cause and self._plain_s >= due_s and kind not in alarms.suppressed:
            details = self.condition.evidence(unfiltered)
            details |= {"cause": cause, "reason": reason or ADVICE[cause]}
            alarms.suppress(at, kind, priority=self._priority(unfiltered), **details)

    def _priority(self, vitals: Numbers) -> Priority:
        return Priority.HIGH if self.condition.is_urgent(vitals) else Priority.MEDIUM
