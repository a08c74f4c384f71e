"""One condition's alarm, beside the alarm that a plain monitor would have given."""

import math
from typing import Any, NamedTuple

from artline.alarms.access import KINDS, AlarmAccess
from artline.alarms.burden import BreachTally
from artline.alarms.causes import ADVICE
from artline.alarms.conditions import Condition
from artline.alarms.transducer import moved_transducer_hint
from artline.alarms.witnesses import NAMES
from artline.compiled.state import State, python_only, repeated
from artline.measures.numbers import SYSTOLIC, UNKNOWN, Numbers, is_known
from artline.messages.vocabulary import CAUSES, Priority

FORGIVEN_S = 1  # a premature beat that brings the number inside for this long does not restart the delay
EVIDENCE = 0.5  # of the delay has to be seen in breach; artifacts may hide the rest
FORGOTTEN_S = 30  # a breach that an artifact has hidden for this long starts afresh
URGENT_S = 3  # how long an urgent limit has to be passed before the alarm escalates
GRACE_S = 5  # a real alarm a little behind the plain one is late, not suppressed
# An alarm ends soon after a clear recovery, but only slowly while the patient hovers at the limit.
CLEAR_MARGIN, QUICKEST_RECOVERY_S, SLOWEST_RECOVERY_S = 0.2, 7, 120
RELAPSE_S, RELAPSE_CAUTION = 300, 4  # one that came back this soon takes this many times as long to end again

APPROXIMATE = "The trace is disturbed, but that does not explain this value, which is approximate. Check the patient."
WITNESSED = "The line gives no pulse rate, so this one is from {}. Check the patient, and the line."


class LineEvidence(NamedTuple):
    """Evidence from the arterial line beside its trusted numbers."""

    time: float
    bound: Numbers  # the mildest that the numbers can be. It can raise an alarm, and never ends one
    covered: bool  # by `pulseless`: this second is no evidence for another alarm


class WitnessEvidence(NamedTuple):
    """The same from the witnesses, which only Python can ask."""

    time: float
    bound: Numbers = UNKNOWN
    covered: bool = False
    source: str | None = None  # of the bound
    contradicted: str | None = None  # their reason for holding the alarm back


Evidence = LineEvidence | WitnessEvidence


class LimitAlarm(State):
    condition = Condition()
    before = after = BreachTally()  # artifacts are removed
    _elapsed_s = _breached_s = _inside_s = _hidden_s = _urgent_s = _plain_s = 0
    _was_judged = False
    _unseen_s = repeated(0, len(UNKNOWN))  # by measure, since it was last known
    _unseen_before_s = repeated(0, len(UNKNOWN))  # the same, when the breach was first seen
    _recovery = 0.0
    _cleared_at = -math.inf

    def each_second(
        self, alarms: AlarmAccess, trusted: Numbers, unfiltered: Numbers, cause: int, evidence: Evidence
    ) -> None:
        """`cause` is that of the recent artifacts, if there were any."""
        self.before.add(self.condition.excess(unfiltered), self.condition.delay_s)
        self.after.add(self.judge(alarms, trusted, unfiltered, cause, evidence), self.condition.delay_s)

    def judge(
        self, alarms: AlarmAccess, trusted: Numbers, unfiltered: Numbers, cause: int, evidence: Evidence
    ) -> float:
        """A second that does not count for the trends. Returns the excess that it went by."""
        condition, kind = self.condition, self.condition.kind
        is_bound = not condition.excess(trusted) > 0 and condition.excess(evidence.bound) > 0
        judged = evidence.bound if is_bound else trusted
        excess = condition.excess(judged)
        if alarms.is_sounding(kind):
            self._update_sounding(alarms, judged, excess, evidence.time)
        else:
            if self._elapsed_s or excess > 0:
                self._count_toward_alarm(alarms, judged, excess, is_bound, evidence)
            if condition.excess(unfiltered) > 0 and not evidence.covered and not alarms.is_sounding(kind):
                self._count_toward_suppressed(alarms, unfiltered, cause, evidence)
            else:
                self._plain_s = 0
                alarms.end_suppressed(kind)
        self._count_unseen(judged, is_known(excess))
        return excess

    def _count_unseen(self, numbers: Numbers, is_judged: bool) -> None:
        self._hidden_s = 0 if is_judged else self._hidden_s + 1
        counts = not is_judged
        for place in range(self.condition.count):
            counts |= self._unseen_s[self.condition.bounds[place].measure] > 0
        for measure in range(len(numbers)):
            unseen = counts and self._was_judged and not is_known(numbers[measure])
            self._unseen_s[measure] = self._unseen_s[measure] + 1 if unseen and self._watches(measure) else 0
        self._was_judged |= is_judged

    def _watches(self, measure: int) -> bool:
        watches = False
        for place in range(self.condition.count):
            watches |= self.condition.bounds[place].measure == measure
        return watches

    def _count_toward_alarm(
        self, alarms: AlarmAccess, numbers: Numbers, excess: float, is_bound: bool, evidence: Evidence
    ) -> None:
        """An artifact does not restart the delay, and the seconds of breach on either side of it add up.

        A breach that is first seen as an artifact ends may have begun during it, and gets part of that time.
        A systolic that only the backstop sees gets none, since the artifact that spoils it is still going on.
        """
        condition, delay_s = self.condition, self.condition.delay_s
        if not self._elapsed_s:
            for measure in range(len(numbers)):
                self._unseen_before_s[measure] = self._unseen_s[measure]
        self._elapsed_s += 1
        if excess <= 0:
            self._inside_s += 1
        elif excess > 0:
            self._breached_s, self._inside_s = self._breached_s + (not evidence.covered), 0
            measure = condition.bounds[condition.breached_bound(numbers)].measure
            credit_s = min(self._unseen_before_s[measure], (1 - EVIDENCE) * delay_s)
            if is_bound and measure == SYSTOLIC:
                credit_s = 0
            if self._elapsed_s + credit_s >= delay_s and self._breached_s >= max(1, EVIDENCE * delay_s):
                self._sound(alarms, numbers, is_bound, evidence)
                self._recovery = self._urgent_s = self._plain_s = self._elapsed_s = self._breached_s = 0
        if self._inside_s > FORGIVEN_S or (not is_known(excess) and self._hidden_s >= FORGOTTEN_S):
            self._elapsed_s = self._breached_s = self._inside_s = 0

    def _update_sounding(self, alarms: AlarmAccess, numbers: Numbers, excess: float, time: float) -> None:
        kind = self.condition.kind
        if not is_known(excess):
            if not self.condition.count:
                alarms.clear(kind)  # the bed no longer watches this condition
        elif excess > 0:
            self._recovery = 0
            if not alarms.is_urgent(kind):
                self._urgent_s = self._urgent_s + 1 if self.condition.is_urgent(numbers) else 0
                if self._urgent_s >= URGENT_S:
                    self._escalate(alarms, numbers)
        else:
            self._urgent_s = 0
            relapsed = alarms.start_of(kind) - self._cleared_at < RELAPSE_S
            quickest_s = QUICKEST_RECOVERY_S * (RELAPSE_CAUTION if relapsed else 1)
            self._recovery += max(min(1, -excess / CLEAR_MARGIN) ** 3.0 / quickest_s, 1 / SLOWEST_RECOVERY_S)
            if self._recovery >= 1:
                alarms.clear(kind)
                self._cleared_at = time

    def _count_toward_suppressed(
        self, alarms: AlarmAccess, unfiltered: Numbers, cause: int, evidence: Evidence
    ) -> None:
        """Counts the seconds in which only the unfiltered signal is in breach, and then records a suppressed alarm."""
        self._plain_s += 1
        due_s = self.condition.delay_s + (GRACE_S if self._breached_s and not self._hidden_s else 0)
        if cause and self._plain_s >= due_s and not (alarms.muted or alarms.is_suppressed(self.condition.kind)):
            self._suppress(alarms, unfiltered, cause, evidence)

    @python_only
    def _sound(self, alarms: AlarmAccess, numbers: Numbers, is_bound: bool, evidence: Evidence) -> None:
        details = self._details(alarms, numbers)
        if is_bound and isinstance(evidence, WitnessEvidence) and evidence.source:
            names = " and ".join(NAMES[each] for each in evidence.source.split("+"))
            details |= {"reason": WITNESSED.format(names), "source": evidence.source}
        elif is_bound:
            details["reason"] = APPROXIMATE
        elif details["measure"] != "rate":
            details["reason"] = moved_transducer_hint(alarms.readings, self.condition.sign)
        alarms.active.sound(alarms.at, KINDS[self.condition.kind], **details)

    @python_only
    def _escalate(self, alarms: AlarmAccess, numbers: Numbers) -> None:
        alarms.active.escalate(alarms.at, KINDS[self.condition.kind], **self._details(alarms, numbers))

    @python_only
    def _suppress(self, alarms: AlarmAccess, unfiltered: Numbers, cause: int, evidence: Evidence) -> None:
        named, details = CAUSES[cause], self._details(alarms, unfiltered)
        reason = (isinstance(evidence, WitnessEvidence) and evidence.contradicted) or (named and ADVICE[named])
        alarms.active.suppress(alarms.at, KINDS[self.condition.kind], cause=named, reason=reason, **details)

    def _details(self, alarms: AlarmAccess, numbers: Numbers) -> dict[str, Any]:
        priority = Priority.HIGH if self.condition.is_urgent(numbers) else Priority.MEDIUM
        return self.condition.evidence(numbers, alarms.limits) | {"priority": priority}
