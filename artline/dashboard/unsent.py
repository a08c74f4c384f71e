"""What one screen has yet to be sent of one signal."""

from collections.abc import Iterable

from artline.messages.events import Trace, WitnessTrace
from artline.messages.vocabulary import FS, Wave

TimedSamples = tuple[float, Wave]  # the time of the first, and the samples


class UnsentSamples:
    """Samples that a large ward holds back go to the screen at once, and not again when the ward has placed them."""

    def __init__(self) -> None:
        self._end: float | None = None  # of the ward's last trace
        self._ahead = 0  # samples after that, which have been sent

    def take(self, traces: Iterable[Trace | WitnessTrace], held: Wave | None) -> list[TimedSamples]:
        unsent = []
        for trace in traces:
            if (sent := self._ahead) < len(trace.values):
                unsent.append((trace.time + sent / FS, trace.values[sent:]))
            self._end, self._ahead = trace.time + len(trace.values) / FS, 0
        if held is not None and self._end is not None and len(held) > self._ahead:
            unsent.append((self._end + self._ahead / FS, held[self._ahead :]))
            self._ahead = len(held)
        return unsent
