"""How the rules see and change a bed's alarms: in Python, and compiled.

Compiled, they see a snapshot. In a second that changes an alarm or asks a witness they stop, and run again as Python.
"""

from collections.abc import Sequence

from artline.alarms.active_alarms import ActiveAlarms, Moment
from artline.alarms.witnesses import Witnesses
from artline.compiled.state import State, python_only, repeated
from artline.limits import Limits
from artline.messages.events import FeedState, Reading
from artline.messages.vocabulary import Kind, Priority

KINDS = tuple(Kind)  # the rules know a kind by its place here
NUMBERS: dict[str, int] = {kind: number for number, kind in enumerate(KINDS)}
PULSELESS, LINE_OPEN = NUMBERS[Kind.PULSELESS], NUMBERS[Kind.LINE_OPEN]
CHECK_LINE, NO_SIGNAL = NUMBERS[Kind.CHECK_LINE], NUMBERS[Kind.NO_SIGNAL]


class AlarmAccess:
    """Its owner sets `at` and `received_at` before the rules run."""

    def __init__(
        self, active: ActiveAlarms, limits: Limits, witnesses: Witnesses, readings: Sequence[Reading] = ()
    ) -> None:
        self.active, self.limits, self.witnesses = active, limits, witnesses
        self.readings = readings  # the last ones, for a hint in an alarm's reason
        self.feed = FeedState()
        self.at = Moment(0.0, 0)
        self.received_at = 0.0  # when the last samples came, by artline's clock

    @property
    def muted(self) -> bool:
        return self.active.muted

    @property
    def has_witnesses(self) -> bool:
        return bool(self.witnesses)

    def is_sounding(self, kind: int) -> bool:
        return KINDS[kind] in self.active.sounding

    def is_suppressed(self, kind: int) -> bool:
        return KINDS[kind] in self.active.suppressed

    def is_urgent(self, kind: int) -> bool:
        """Only for one that is sounding."""
        return self.active.sounding[KINDS[kind]].priority is Priority.HIGH

    def start_of(self, kind: int) -> float:
        """Only for one that is sounding."""
        return self.active.sounding[KINDS[kind]].start

    def clear(self, kind: int) -> None:
        self.active.clear(self.at, KINDS[kind])

    def end_suppressed(self, kind: int) -> None:
        self.active.end_suppressed(self.at, KINDS[kind])


class AlarmSnapshot(State):
    """What compiled rules are given in place of an `AlarmAccess`."""

    muted = has_witnesses = False
    received_at = 0.0
    _sounding = _suppressed = _urgent = 0  # a bit for each kind
    _starts = repeated(0.0, len(KINDS))

    def take(self, active: ActiveAlarms, has_witnesses: bool, received_at: float) -> None:
        sounding = suppressed = urgent = 0
        for slot, alarm in active.sounding.items():
            if (kind := NUMBERS.get(slot)) is not None:
                sounding, urgent = sounding | 1 << kind, urgent | (alarm.priority is Priority.HIGH) << kind
                self._starts[kind] = alarm.start
        for slot in active.suppressed:
            suppressed |= 1 << NUMBERS[slot]
        self._sounding, self._suppressed, self._urgent = sounding, suppressed, urgent
        self.muted, self.has_witnesses, self.received_at = active.muted, has_witnesses, received_at

    def is_sounding(self, kind: int) -> bool:
        return self._sounding >> kind & 1 > 0

    def is_suppressed(self, kind: int) -> bool:
        return self._suppressed >> kind & 1 > 0

    def is_urgent(self, kind: int) -> bool:
        return self._urgent >> kind & 1 > 0

    def start_of(self, kind: int) -> float:
        return self._starts[kind]

    def clear(self, kind: int) -> None:
        if self.is_sounding(kind):
            self._change()

    def end_suppressed(self, kind: int) -> None:
        if self.is_suppressed(kind):
            self._change()

    @python_only
    def _change(self) -> None:
        raise TypeError("a snapshot cannot change an alarm")
