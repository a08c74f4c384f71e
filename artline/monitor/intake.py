"""The half of a bed that comes before the network: from chunks to windows."""

import numpy as np
from msgspec import Struct

from artline.messages import FS, Notice, Samples, Wave
from artline.models.classifier import Judgement
from artline.models.windows import Codes, WindowEncoder
from artline.stream.segmenter import Cut, Segmenter
from artline.stream.timeline import Placed, Timeline


class Portion(Struct):
    """A stretch of the timeline, cut and encoded. The ward fills in `judgements`, one for each slice."""

    cut: Cut
    windows: Codes | None
    closing: bool = False  # it ends a recording
    judgements: list[Judgement] | None = None


Result = Placed | Portion | Notice


class Intake:
    """Samples pass on at once, but are cut only when they complete a second: no alarm is decided in between."""

    def __init__(self, bed: str, beats: int, position: int) -> None:
        self._timeline = Timeline(bed, position)
        self._beats = beats
        self.forget_patient()

    def forget_patient(self) -> None:
        self._segmenter = Segmenter(self.position)
        self._encoder = WindowEncoder(self._beats)
        self._uncut: list[Wave] = []
        self._reached = self.position

    @property
    def position(self) -> int:
        return self._timeline.position

    @property
    def is_waiting(self) -> bool:
        return self._timeline.is_waiting

    def add(self, chunk: Samples) -> list[Result]:
        return self._follow(self._timeline.add(chunk))

    def tick(self, now: float) -> list[Result]:
        return self._follow(self._timeline.tick(now))

    def finish(self) -> list[Portion]:
        portions = [self._cut()] if self._uncut else []
        return [*portions, self._encode(self._segmenter.finish(), closing=True)]

    def _follow(self, items: list[Placed | Notice]) -> list[Result]:
        results: list[Result] = []
        for item in items:
            results.append(item)
            if isinstance(item, Placed):
                self._uncut.append(item.values)
                self._reached += len(item.values)
                if self._reached // FS > self._segmenter.position // FS:
                    results.append(self._cut())
        return results

    def _cut(self) -> Portion:
        wave, self._uncut = np.concatenate(self._uncut), []
        return self._encode(self._segmenter.feed(wave))

    def _encode(self, cut: Cut, closing: bool = False) -> Portion:
        return Portion(cut, self._encoder.windows(cut) if cut.slices else None, closing)
