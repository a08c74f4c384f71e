"""Run a recording through the same ward as the live service."""

from collections.abc import Iterable, Iterator, Sequence
from heapq import merge
from operator import attrgetter
from typing import NamedTuple

from artline.analysis.result import Analysis
from artline.limits import Limits
from artline.messages.inputs import Input, MonitorAlarm, Samples
from artline.messages.vocabulary import Claim, Signal, Wave
from artline.models.classifier import Classifier
from artline.monitor.cross_check_models import CrossCheckModels
from artline.monitor.ward import Ward

__all__ = ["Analysis", "Channel", "analyze_blocks"]

BED = "file"
STEP_S = 300


class Channel(NamedTuple):
    signal: Signal
    fs: float
    blocks: Iterable[Wave]

    def chunks(self) -> Iterator[Samples]:
        count, size = 0, int(STEP_S * self.fs)
        for block in self.blocks:
            for values in (block[first : first + size] for first in range(0, len(block), size)):
                yield Samples(BED, count / self.fs, count / self.fs, self.fs, values, signal=self.signal)
                count += len(values)


def analyze_blocks(
    blocks: Iterable[Wave],
    fs: float,
    classifier: Classifier,
    limits: Limits,
    claims: Sequence[tuple[float, Claim]] = (),
    keep_trace: bool = False,
    others: Sequence[Channel] = (),
    models: CrossCheckModels | None = None,
) -> Analysis:
    """`claims` are the bedside monitor's own alarms, by time. `others` start with the arterial line."""
    ward, analysis = Ward(classifier, lambda _: limits, models), Analysis(keep_trace)
    inputs: list[Input] = [MonitorAlarm(BED, 0.0, time, kind) for time, kind in sorted(claims)]
    # The other signals go first, so that a cuff is known to be up when the line's beats are judged.
    channels = (*others, Channel("abp", fs, blocks))
    for chunk in merge(*(channel.chunks() for channel in channels), key=attrgetter("t")):
        analysis.add(ward.step([*inputs, chunk]))
        inputs = []
        if chunk.signal == "abp":
            analysis.duration_s = chunk.t + len(chunk.values) / fs
    analysis.add(ward.finish(analysis.duration_s))
    return analysis
