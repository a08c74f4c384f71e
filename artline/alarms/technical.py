"""Alarms about the line and the feed. Together they see to it that no bed is blind in silence."""

from collections import deque

from msgspec import Struct

from artline.alarms.active_alarms import ActiveAlarms, Moment
from artline.alarms.causes import ADVICE, ATMOSPHERE_MMHG
from artline.limits import Limits
from artline.messages.events import FeedState
from artline.messages.vocabulary import FS, LONGEST_PACE_S, Cause, Kind, Priority
from artline.stream.segmenter import Second

RECOVERY_S = 9  # of trusted readings in a row; a glimpse of the pulse on a bad line is no recovery
BLIND_WINDOW_S = 60  # the delay of `check_line` is a budget for any span this long
WORSE_S, WORSE_SHARE = 20, 0.12  # under `check_line`, a mean that is lost, or moves by this share, for this long
STALL_S = 2.0  # samples this overdue count as blind time too
NO_SIGNAL = "No samples are arriving. Check the bedside monitor, its cable and the gateway."
LINE_OPEN = "The line was pulsing and is now open to air. Check the connections at once: an open artery bleeds."
UNREADABLE = "No trusted reading. Check the line from cannula to monitor."
WORSE = "The line was already poor, and its mean pressure has now changed or gone. Check the patient and the line."
TRICKLE = (
    f"Samples arrive too slowly for a reading. Check the network, and that the gateway sends every {LONGEST_PACE_S} s."
)
OTHER_LINE = " The line {} still pulses: open the bed to follow it."
# Each of these already says that there is no reading, and why.
BLIND_KINDS = (Kind.NO_SIGNAL, Kind.LINE_OPEN, Kind.PULSELESS)
KNOWN_BLIND = frozenset({*BLIND_KINDS, Kind.CHECK_LINE})


class LineState(Struct, frozen=True, gc=False):
    """What one second has shown of the arterial line."""

    has_reading: bool  # of all that the bed measures
    has_pulse_and_mean: bool  # which is enough for every alarm but those on systolic
    mean: float | None  # the trusted one
    alive: bool  # it has lately shown a circulation, trusted or not
    cause: Cause | None  # of the recent artifacts


class TechnicalAlarms:
    def __init__(self, alarms: ActiveAlarms, now: float, position: int) -> None:
        self._alarms, self.feed = alarms, FeedState()
        # By artline's clock: the last samples, and the last reading or blind alarm.
        self._received_at = self._informed = now
        self._position = self._seen_until = self._good_until = position
        self._missing_s = self._open_s = self._trusted_s = 0
        self._was_alive = self._last_slice_clean = False
        self._blind_seconds: deque[bool] = deque(maxlen=BLIND_WINDOW_S)
        self._mean_at_alarm: float | None = None
        self._worse_s = 0

    def note_samples(self, now: float) -> None:
        self._received_at = now

    def note_slice(self, end: int, is_clean: bool) -> None:
        self._last_slice_clean = is_clean
        if is_clean:
            self._seen_until = max(self._seen_until, end)

    def each_second(self, at: Moment, second: Second, line: LineState, limits: Limits) -> None:
        has_reading, mean, cause = line.has_reading, line.mean, line.cause
        alarms, self._position = self._alarms, second.end
        self._missing_s = self._missing_s + 1 if second.missing == 1 else 0
        if self._missing_s >= limits.no_signal_delay_s:
            self._no_signal(at)

        if not second.mean < ATMOSPHERE_MMHG:
            self._open_s = 0
        else:
            self._was_alive = line.alive or (self._was_alive and self._open_s > 0)
            self._open_s += 1
            if self._was_alive and self._open_s >= limits.line_open_delay_s:
                cause = Cause.DISCONNECTION
                alarms.sound(
                    at, Kind.LINE_OPEN, priority=Priority.HIGH, cause=cause, reason=self._with_offer(LINE_OPEN)
                )

        self._trusted_s = self._trusted_s + 1 if has_reading else 0
        if has_reading:
            self._informed, self._good_until = self._received_at, self._seen_until
        if alarms.sounding:
            self._clear(at, second)
        if alarms.muted or not KNOWN_BLIND.isdisjoint(alarms.sounding):
            self._blind_seconds.clear()  # a nurse knows of these
        else:
            self._blind_seconds.append(not (has_reading or line.has_pulse_and_mean))
        if Kind.CHECK_LINE in alarms.sounding:
            self._watch_for_worse(at, mean, cause)
        # Checked once a second, so this is the last check inside the delay.
        elif max(self._blind_s(), 0 if has_reading else sum(self._blind_seconds)) > limits.check_line_delay_s - 1:
            self._mean_at_alarm, self._worse_s = mean, 0
            self._check_line(at, cause, ADVICE[cause] if cause else UNREADABLE)

    def tick_due_at(self, limits: Limits) -> float:
        """No tick before this can raise anything."""
        return min(self._received_at + STALL_S, self._informed + limits.check_line_delay_s - 1)

    def tick(self, at: Moment, limits: Limits) -> None:
        now = at.time
        silent_s = now - self._received_at
        if silent_s >= limits.no_signal_delay_s and silent_s >= self.feed.silence_allowed_s(limits.no_signal_delay_s):
            self._no_signal(at)
        stalled = silent_s > STALL_S and self._blind_s() + silent_s >= limits.check_line_delay_s
        if stalled or now - self._informed >= limits.check_line_delay_s:
            self._check_line(at, None, UNREADABLE if stalled else TRICKLE)

    def _watch_for_worse(self, at: Moment, mean: float | None, cause: Cause | None) -> None:
        """The first alarm may have been acknowledged, and a change behind it would go unheard."""
        before = self._mean_at_alarm
        worse = before is not None and (mean is None or abs(mean - before) > WORSE_SHARE * before)
        self._worse_s = self._worse_s + 1 if worse else 0
        if self._worse_s >= WORSE_S:
            self._mean_at_alarm, self._worse_s = mean, 0
            sounding = self._alarms.sounding
            if all(alarm.start <= sounding[Kind.CHECK_LINE].start for alarm in sounding.values()):  # or that one tells
                self._alarms.clear(at, Kind.CHECK_LINE)
                self._check_line(at, cause, WORSE)

    def _blind_s(self) -> float:
        return (self._position - self._good_until) / FS

    def _check_line(self, at: Moment, cause: Cause | None, reason: str) -> None:
        if not any(kind in self._alarms.sounding for kind in BLIND_KINDS):
            self._alarms.sound(at, Kind.CHECK_LINE, cause=cause, reason=self._with_offer(reason))

    def _no_signal(self, at: Moment) -> None:
        if Kind.NO_SIGNAL not in self._alarms.sounding:
            self._alarms.sound(at, Kind.NO_SIGNAL, reason=self._with_offer(self.feed.problem or NO_SIGNAL))

    def _with_offer(self, reason: str) -> str:
        others = [line.name for line in self.feed.lines if line.pulsing and not line.followed]
        return reason + OTHER_LINE.format(others[0]) if others else reason

    def _clear(self, at: Moment, second: Second) -> None:
        alarms = self._alarms
        if self._trusted_s >= RECOVERY_S:
            alarms.clear(at, Kind.LINE_OPEN)
            if self._last_slice_clean:  # readings outlast their beats by some seconds, into the next artifact
                alarms.clear(at, Kind.CHECK_LINE)
        if Kind.NO_SIGNAL in alarms.sounding and second.missing < 0.5:
            alarms.clear(at, Kind.NO_SIGNAL)
            self._informed, self._good_until = self._received_at, second.end
