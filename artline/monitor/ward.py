"""All beds, stepped together so that their windows go through the network in one batch."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from artline.alarms.board import Board
from artline.limits import Limits
from artline.messages import (
    Acknowledge,
    Admit,
    Alarm,
    BedState,
    Event,
    Fault,
    HoldLine,
    Input,
    Kind,
    MonitorAlarm,
    Notice,
    Samples,
    SetLimits,
    SetStatus,
    Tick,
)
from artline.models.classifier import Classifier
from artline.monitor.bed import Bed, changes_patient
from artline.monitor.intake import Intake, Portion, Result
from artline.monitor.methods import Methods
from artline.stream.timeline import Placed

MODEL_FAILED = "The artifact classifier failed ({}), so plain limit alarms have taken over. Expect false alarms."
BED_FAILED = "Monitoring of this bed has failed ({}). Watch its bedside monitor."
STEADY_S = 10.0  # a part that failed has to work for this long before its alarm ends

Task = Input | Result | BedState | Exception
Work = tuple[str | None, float, Task]  # bed, artline's time, what to do


class Ward:
    """A pure function of the order of its inputs: how they are grouped into steps changes no event."""

    def __init__(
        self,
        classifier: Classifier,
        limits_for: Callable[[str], Limits] = lambda _: Limits(),
        methods: Methods | None = None,
    ) -> None:
        self._classifier, self._limits_for, self._methods = classifier, limits_for, methods or Methods()
        self._intakes: dict[str, Intake] = {}
        self._beds: dict[str, Bed] = {}
        self._board = Board(None)
        self._failed_at: dict[str | None, float] = {}  # by bed; None is the classifier

    def restore(self, now: float, beds: Iterable[BedState], alarms: Iterable[Alarm]) -> None:
        """Resume after a restart: known beds are expected to send again, and their alarms stay up."""
        for state in beds:
            self._open(state, now)
        for alarm in alarms:
            (self._beds[alarm.bed].board if alarm.bed else self._board).restore(alarm)
            if alarm.kind is Kind.SYSTEM and (alarm.bed or alarm.measure == "model"):
                self._failed_at[alarm.bed] = now

    def step(self, inputs: Sequence[Input]) -> list[Event]:
        work: list[Work] = []
        for item in inputs:
            self._prepare(item, work)
        return self._complete(work)

    def finish(self, now: float) -> list[Event]:
        """At the end of a recording, judge the beats that were still open. No alarm comes of them."""
        return self._complete([(name, now, last) for name, intake in self._intakes.items() for last in intake.finish()])

    def close_minutes(self) -> list[Event]:
        """Before a stop, so that the trends lose no seconds."""
        events: list[Event] = []
        for bed in self._beds.values():
            bed.close_minute()
            events += bed.board.events
            bed.board.events.clear()
        return events

    def _open(self, state: BedState, now: float) -> None:
        self._intakes[state.bed] = Intake(state.bed, self._classifier.beats, state.position)
        self._beds[state.bed] = Bed(state, self._limits_for(state.bed), now)

    def _prepare(self, item: Input, work: list[Work]) -> None:
        if isinstance(item, Tick):
            for name, intake in self._intakes.items():
                if intake.is_waiting:
                    self._feed(name, item, work)
                work.append((name, item.now, item))
        if isinstance(item, (Tick, Fault)):
            work.append((None, item.now, item))
            return
        if item.bed is not None and item.bed not in self._beds:
            self._open(state := BedState(bed=item.bed), item.now)
            work.append((item.bed, item.now, state))
        if isinstance(item, Samples) and item.signal in ("abp", "icp"):  # those that can raise an alarm
            board = self._beds[item.bed].board
            board.origin = item.t if board.origin is None else board.origin
        if isinstance(item, Samples) and item.signal == "abp":
            self._feed(item.bed, item, work)
        else:
            if isinstance(item, Admit | SetStatus) and changes_patient(item):
                self._intakes[item.bed].forget_patient()
            work.append((item.bed, item.now, item))

    def _feed(self, name: str, item: Samples | Tick, work: list[Work]) -> None:
        intake = self._intakes[name]
        try:
            for result in intake.add(item) if isinstance(item, Samples) else intake.tick(item.now):
                work.append((name, item.now, result))
        except Exception as error:  # one bed's trouble must not reach another
            self._intakes[name] = Intake(name, self._classifier.beats, intake.position)
            work.append((name, item.now, error))

    def _complete(self, work: list[Work]) -> list[Event]:
        events: list[Event] = []
        if error := self._classify([item for _, _, item in work if isinstance(item, Portion)]):
            work.insert(0, (None, work[0][1], error))
        for name, now, item in work:
            board = self._beds[name].board if name else self._board
            try:
                self._apply(name, board, now, item)
            except Exception as error:
                self._fail(name, board, now, error)
            if board.events:
                events += board.events
                board.events.clear()
        return events

    def _classify(self, portions: list[Portion]) -> Exception | None:
        if not (windows := [portion.windows for portion in portions if portion.windows is not None]):
            return None
        try:
            judgements = self._classifier(np.concatenate(windows))
        except Exception as error:
            return error
        first = 0
        for portion in portions:
            portion.judgements = judgements[first : (first := first + len(portion.cut.slices))]
        return None

    def _apply(self, name: str | None, board: Board, now: float, item: Task) -> None:
        match item:
            case Placed() if name:
                self._beds[name].hear(item, now)
            case Portion() if name:
                self._beds[name].take(item)
            case Tick():
                board.time = now
                if name:
                    self._beds[name].tick(now)
                if now - self._failed_at.get(name, now) >= STEADY_S:
                    del self._failed_at[name]
                    board.clear("monitor" if name else "model")
            case Notice() | BedState():
                board.events.append(item)
            case Samples():
                self._beds[item.bed].take_other(item, self._methods)
            case MonitorAlarm():
                self._beds[item.bed].watch.claim(item)
            case SetLimits() | Admit() | SetStatus() | HoldLine():
                self._beds[item.bed].command(item)
            case Acknowledge():
                board.acknowledge(item)
            case Fault(problem=None):
                board.time = now
                board.clear(item.source)
            case Fault():
                self._announce(board, now, item.source, item.problem)
            case Exception():
                self._fail(name, board, now, item)

    def _fail(self, name: str | None, board: Board, now: float, error: Exception) -> None:
        self._failed_at[name] = now
        text = (BED_FAILED if name else MODEL_FAILED).format(f"{type(error).__name__}: {error}")
        self._announce(board, now, "monitor" if name else "model", text)

    def _announce(self, board: Board, now: float, source: str, problem: str | None) -> None:
        board.time = now
        if board.bed is None:
            board.position = int(now * 1000)  # the ward has no timeline but artline's clock
        board.sound(Kind.SYSTEM, measure=source, reason=problem)
