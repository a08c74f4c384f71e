"""Inputs and events: the vocabulary that all parts share.

Times are Unix seconds. A *position* counts samples at `FS` along a bed's timeline, and only ever grows.
"""

import re
from enum import StrEnum
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

FS = 125  # every signal is brought to this rate, in Hz
MIN_FS, MAX_FS = 50, 1000
BED_ID = re.compile(r"[A-Za-z0-9_-]{1,64}")

Wave = NDArray[np.float32]  # mmHg; NaN where a sample is missing
Signal = Literal["abp", "ppg", "icp", "cuff"]
LimitChanges = dict[str, float | bool]  # by the names in `Limits`


class Kind(StrEnum):
    HYPOTENSION = "hypotension"
    HYPERTENSION = "hypertension"
    TACHYCARDIA = "tachycardia"
    BRADYCARDIA = "bradycardia"
    PULSELESS = "pulseless"
    ICP_HIGH = "icp_high"
    CPP_LOW = "cpp_low"
    LINE_OPEN = "line_open"
    CHECK_LINE = "check_line"
    NO_SIGNAL = "no_signal"
    SYSTEM = "system"


LIMIT_KINDS = (Kind.HYPOTENSION, Kind.HYPERTENSION, Kind.TACHYCARDIA, Kind.BRADYCARDIA)
PATIENT_KINDS = (*LIMIT_KINDS, Kind.PULSELESS, Kind.ICP_HIGH, Kind.CPP_LOW)  # the rest are about the equipment


class Priority(StrEnum):
    MEDIUM = "medium"
    HIGH = "high"


class Cause(StrEnum):
    FLUSH = "flush"
    ZEROING = "zeroing"
    BLOOD_DRAW = "blood_draw"
    DAMPING = "damping"
    MOTION = "motion"
    CUFF_INFLATION = "cuff_inflation"
    DISCONNECTION = "disconnection"
    MISSING_DATA = "missing_data"
    RINGING = "ringing"
    BLOCKAGE = "blockage"


class Claim(StrEnum):
    """What a bedside monitor's ECG alarm says."""

    ASYSTOLE = "asystole"
    BRADYCARDIA = "bradycardia"
    TACHYCARDIA = "tachycardia"
    VENTRICULAR_TACHYCARDIA = "ventricular_tachycardia"
    VENTRICULAR_FIBRILLATION = "ventricular_fibrillation"


class Status(StrEnum):
    """Every status but the first is silent, and turns into the first by itself when trusted pulses return."""

    MONITORING = "monitoring"
    STANDBY = "standby"
    DISCHARGED = "discharged"
    REMOVED = "removed"  # discharged, and off the screen


class EventType(StrEnum):
    RAISED = "alarm.raised"
    ESCALATED = "alarm.escalated"
    ACKNOWLEDGED = "alarm.acknowledged"
    CLEARED = "alarm.cleared"
    SUPPRESSED = "alarm.suppressed"
    VERDICT = "alarm.verdict"


# Inputs. `now` is artline's own clock when the input arrived; `t` is the bedside monitor's, which may be off.


class Samples(Struct):
    bed: str
    now: float
    t: float
    fs: float
    values: Wave
    unit: str = "mmHg"  # as it was sent; the values are in mmHg, but for a PPG's
    signal: Signal = "abp"


class MonitorAlarm(Struct):
    bed: str
    now: float
    t: float
    kind: Claim


class Acknowledge(Struct, frozen=True):
    bed: str | None
    now: float
    alarm_id: str
    by: str
    quiet_s: float  # until the reminder


class SetLimits(Struct, frozen=True):
    bed: str
    now: float
    changes: LimitChanges  # from the bed's limits in the settings; replaces any earlier changes


class Stay(Struct, frozen=True):
    """A span of time that a patient spent in one bed."""

    bed: str
    start: float
    end: float


class Admit(Struct, frozen=True):
    """A patient who comes from another bed brings their limits and their earlier stays."""

    bed: str
    now: float
    patient_id: str | None
    limit_changes: LimitChanges = {}
    earlier_stays: tuple[Stay, ...] = ()
    status: Status = Status.MONITORING


class SetStatus(Struct, frozen=True):
    bed: str
    now: float
    status: Status


class HoldLine(Struct, frozen=True):
    """A nurse is working on the line: hold the tone of `check_line` and `line_open`, and of nothing else."""

    bed: str
    now: float
    seconds: float


class Tick(Struct, frozen=True):
    now: float


class Fault(Struct, frozen=True):
    """A part of artline has failed, or with no `problem`, works again."""

    now: float
    source: str
    problem: str | None


BedCommand = SetLimits | Admit | SetStatus | HoldLine
Input = Samples | MonitorAlarm | Acknowledge | BedCommand | Tick | Fault


# Events.


class Trace(Struct, frozen=True):
    """Samples at `FS`, as the timeline placed them."""

    bed: str
    time: float
    values: Wave
    position: int = 0  # of its end


class Beat(Struct, frozen=True):
    """A judged slice of the trace: one pulse, or with no `peak`, a filler where none shows."""

    bed: str
    onset: float
    end: float
    peak: float | None
    systolic: float
    diastolic: float
    mean: float
    cause: Cause | None  # None for a trusted beat
    clipped: bool = False  # by the monitor's range, so the true systolic is at least this one


class Vitals(Struct, frozen=True):
    """None stands for a value that cannot be measured."""

    systolic: float | None = None
    diastolic: float | None = None
    mean: float | None = None
    rate: float | None = None


class Reading(Struct, frozen=True):
    """A bed's numbers, once for each second of signal."""

    bed: str
    time: float
    trusted: Vitals
    unfiltered: Vitals
    cause: Cause | None  # of the artifact under way
    systolic_clipped: bool = False  # the true systolic is at least the one given


class Burden(Struct, array_like=True):
    """How long a condition held. An episode is a breach that outlasts the alarm's delay, from its first second."""

    count: int = 0
    duration_s: int = 0
    measured_s: int = 0  # in which the condition could be judged

    @property
    def share(self) -> float:
        return min(1.0, self.duration_s / self.measured_s) if self.measured_s else 0.0

    def __add__(self, other: "Burden") -> "Burden":
        return Burden(self.count + other.count, self.duration_s + other.duration_s, self.measured_s + other.measured_s)


class Minute(Struct, frozen=True, array_like=True):
    """A minute of readings, or what there was of it, summed up for trends and reports."""

    bed: str
    time: float
    seconds: int
    artifact_s: int
    low_mean_s: int  # with the trusted mean under its limit
    vitals: Vitals  # averages of the trusted readings
    before: dict[Kind, Burden]  # artifact removal
    after: dict[Kind, Burden]
    lowest: Vitals = Vitals()  # of the trusted readings; minutes stored by the first release have none
    highest: Vitals = Vitals()
    clipped_s: int = 0  # their systolic counts for `highest` alone, which is then an "at least"


class BedState(Struct, frozen=True, kw_only=True):
    """What has to outlive a restart, beside the alarms."""

    bed: str
    status: Status = Status.MONITORING
    patient_id: str | None = None
    admitted: float = 0.0  # nothing from before this belongs to the patient
    limit_changes: LimitChanges = {}
    hold_until: float = 0.0
    has_icp: bool = False
    position: int = 0
    earlier_stays: tuple[Stay, ...] = ()  # of this patient, oldest first

    def stays(self, start: float, end: float) -> list[Stay]:
        """Where the present patient was between two times, oldest first."""
        whole = (*self.earlier_stays, Stay(self.bed, self.admitted, end))
        parts = (Stay(stay.bed, max(stay.start, start), min(stay.end, end)) for stay in whole)
        return [stay for stay in parts if stay.start < stay.end]


class Alarm(Struct, frozen=True, kw_only=True):
    id: str
    bed: str | None  # None for a fault of the whole ward
    kind: Kind
    priority: Priority = Priority.MEDIUM
    start: float
    end: float | None = None
    measure: str | None = None  # the vital that broke its limit, or the part that failed
    value: float | None = None
    limit: float | None = None
    suppressed: bool = False
    cause: Cause | None = None
    reason: str | None = None
    acknowledged: float | None = None
    acknowledged_by: str | None = None
    quiet_until: float | None = None
    patient_id: str | None = None
    position: int = 0
    revision: int = 0  # counts the alarm's events, which gives each an id of its own
    latching: bool = False  # set as it ends. The first release stored no such field, and latched `pulseless` alone

    @property
    def showing(self) -> bool:
        """A nurse should see it now. A latching alarm stays on screen, even when over, until someone has seen it."""
        latched = (self.latching or self.kind is Kind.PULSELESS) and self.acknowledged is None
        return not self.suppressed and (self.end is None or latched)


class AlarmEvent(Struct, frozen=True):
    type: EventType
    time: float
    alarm: Alarm
    strip: Trace | None = None  # the signal that led up to a new alarm

    @property
    def id(self) -> str:
        return f"{self.alarm.id}_{self.alarm.revision}"


class Verdict(Struct, frozen=True):
    """A second opinion on a bedside monitor's alarm. It is advice, and silences nothing."""

    id: str
    bed: str
    time: float
    kind: Claim
    verdict: Literal["confirmed", "refuted", "unknown"]
    reason: str


class Advice(Struct, frozen=True):
    """What a flush test, the trend of the pulse or the cuff says about the line itself."""

    bed: str
    time: float
    finding: Literal["adequate", "underdamped", "overdamped", "slowly_damping", "at_odds_with_cuff"]
    text: str
    natural_hz: float | None = None
    damping: float | None = None


class Notice(Struct, frozen=True):
    """Something odd about a bed's feed that was coped with: worth a count and a log line, not an alarm."""

    bed: str
    topic: str
    text: str


class Perfusion(Struct, frozen=True):
    """The brain's numbers, once for each second of ICP."""

    bed: str
    time: float
    icp: float | None = None
    cpp: float | None = None
    prx: float | None = None


class Exposure(Struct, array_like=True):
    """What the brain went through, in sums that add up over any span."""

    icp_high: Burden
    cpp_low: Burden
    icp_sum: float  # of one value for each of `icp_s` seconds
    cpp_sum: float
    icp_s: int
    cpp_s: int
    cpp_under_s: int


class PerfusionMinute(Struct, frozen=True, array_like=True):
    bed: str
    time: float
    before: Exposure  # artifact removal
    after: Exposure
    prx: float | None


class Variation(Struct, frozen=True):
    """Pulse pressure variation, or the reason for withholding it."""

    bed: str
    time: float
    percent: float | None
    reason: str | None = None


class Estimate(Struct, frozen=True):
    """Pressure from the PPG alone, over the 10 s up to `time`, or the reason why there is none."""

    bed: str
    time: float
    line_trusted: bool
    vitals: Vitals = Vitals()
    uncertainty: float | None = None  # of the mean, in mmHg
    calibration_age_s: float | None = None
    reason: str | None = None


class CuffReading(Struct, frozen=True):
    """A cuff's measurement beside the line's trusted values, or the reason why it gave none."""

    bed: str
    time: float
    end: float
    cuff: Vitals
    line: Vitals  # for the same seconds; on the same arm, for those just before
    same_arm: bool = False
    reason: str | None = None
    trace: Trace | None = None


Derived = Perfusion | PerfusionMinute | Variation | Estimate | CuffReading
Event = Trace | Beat | Reading | Minute | BedState | AlarmEvent | Verdict | Advice | Notice | Derived


# What the outputs pass among themselves.


class Delivery(Struct, frozen=True):
    """One event on its way to one endpoint. It tells of an alarm or of a verdict."""

    endpoint: str
    id: str
    type: EventType
    time: float
    created: float  # by artline's clock, from which its age is counted
    unit: str | None = None
    alarm: Alarm | None = None
    verdict: Verdict | None = None
    test: bool = False

    @property
    def subject(self) -> str:
        return self.alarm.id if self.alarm else self.id


class Mark(Struct, frozen=True):
    """A nurse's judgement of the decision to sound an alarm or to hold it back."""

    right: bool
    note: str
    by: str
    time: float
