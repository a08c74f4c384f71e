"""Follow one of a bed's sources of a signal, such as a radial and a femoral line, and never splice two."""

import math
from collections import Counter

import numpy as np
from msgspec.structs import replace

from artline.messages.events import Line
from artline.messages.inputs import Samples
from artline.monitor.feed.pulses import RoughPulses

BREAK_S = 3.0  # left missing at a change of source, so that no number averages the two
SAME_CLOCK_S = 30.0
OVERLAP_S = 0.1
SILENT_S, GONE_S = 25.0, 120.0  # with no samples while another source has them: it no longer pulses; it is forgotten
MOST_SOURCES = 12


class Source:
    def __init__(self, chunk: Samples) -> None:
        self.label, self.heard_at = chunk.label or "ABP", chunk.now
        self.pulsing = self.has_pulsed = self.was_looked_at = False
        self._pulses, self._contrary = RoughPulses(most_looks=3), 0

    def add(self, chunk: Samples) -> None:
        """It takes two looks in a row to say that it has stopped."""
        self.heard_at = chunk.now
        for look in self._pulses.add(chunk):
            self._contrary = 0 if look.is_arterial else self._contrary + 1
            self.pulsing = look.is_arterial or (self.pulsing and self._contrary < 2)
            self.has_pulsed, self.was_looked_at = self.has_pulsed or self.pulsing, True


class SourceChooser:
    """The first source is followed, until a nurse chooses another. It gives way by itself only:

    - to a source that carries on where it stopped, which is the same one under a new name;
    - for an arterial line that was never seen to pulse, to one that does;
    - for any other signal, to one that goes on after it has gone silent.
    """

    def __init__(self, is_arterial: bool, followed: str | None = None) -> None:
        self.followed, self._is_arterial = followed, is_arterial
        self.sources: dict[str, Source] = {}
        self.changes = 0
        self._last: Samples | None = None  # of the followed source
        self._newcomer: list[Samples] = []  # that may yet prove to be the followed one, renamed
        self._was_chosen = False
        self._break_from, self._break_s = -math.inf, 0.0

    def add(self, chunk: Samples) -> list[Samples]:
        if self.is_sole(chunk.source):
            self._last = chunk
            return [chunk]
        if self.followed is None:
            self.followed = chunk.source
        held, self._newcomer = self._newcomer, []
        if held and (chunk.source == self.followed or _overlaps(chunk, held[-1])) and chunk.source != held[0].source:
            self._note(held)
            held = []
        if chunk.source != self.followed and chunk.source not in self.sources and not self._runs_beside(chunk):
            return self._hold([*held, chunk])
        self._newcomer = held if chunk.source != self.followed else []
        self._note([chunk])
        self._review(chunk)
        return self._passed(chunk) if chunk.source == self.followed else []

    def is_sole(self, source: str) -> bool:
        return source == self.followed and len(self.sources) == 1 and not (self._newcomer or self._break_s)

    def follow(self, source: str, by_nurse: bool = True) -> None:
        self._was_chosen |= by_nurse and source in self.sources
        if source in self.sources and source != self.followed:
            self.followed, self._newcomer, self.changes = source, [], self.changes + 1
            self._break_from, self._break_s = _end(self._last) if self._last else -math.inf, BREAK_S

    def listed(self) -> tuple[Line, ...]:
        if len(self.sources) < 2:
            return ()
        labels, numbers = Counter(each.label for each in self.sources.values()), Counter[str]()
        lines = []
        for name, source in self.sources.items():
            numbers[source.label] += 1
            label = f"{source.label} {numbers[source.label]}" if labels[source.label] > 1 else source.label
            lines.append(Line(name, label, name == self.followed, source.pulsing))
        return tuple(lines)

    def _runs_beside(self, chunk: Samples) -> bool:
        return self._last is not None and _overlaps(chunk, self._last)

    def _hold(self, held: list[Samples]) -> list[Samples]:
        """Until it has sent more than the followed source sends at a time."""
        last = self._last or held[0]
        if len(held) < 2 or _end(held[-1]) - held[0].t < 1.5 * len(last.values) / last.fs:
            self._newcomer = held[-1000:]
            return []
        self.sources.pop(self.followed or "", None)
        self.followed, self._last = held[-1].source, held[-1]
        self._note(held[-1:])
        return held

    def _note(self, chunks: list[Samples]) -> None:
        if self._last and (own := self.sources.get(self._last.source)):
            own.heard_at = max(own.heard_at, self._last.now)
        for chunk in chunks:
            if chunk.source not in self.sources and len(self.sources) < MOST_SOURCES:
                self.sources[chunk.source] = Source(chunk)
            if source := self.sources.get(chunk.source):
                source.heard_at = chunk.now
                if self._is_arterial:
                    source.add(chunk)

    def _review(self, chunk: Samples) -> None:
        for name, source in list(self.sources.items()):
            source.pulsing &= chunk.now - source.heard_at < SILENT_S
            if chunk.now - source.heard_at > GONE_S and name != self.followed:
                del self.sources[name]
        own, other = self.sources.get(self.followed or ""), self.sources.get(chunk.source)
        if other is None or own is other:
            return
        if own is None:  # it has not come back since a restart
            return self.follow(chunk.source, by_nurse=False) if other.pulsing else None
        silent = chunk.now - own.heard_at > BREAK_S + 2 * len(chunk.values) / chunk.fs
        unused = not (own.has_pulsed or self._was_chosen) and (own.was_looked_at or silent) and other.pulsing
        if unused if self._is_arterial else silent:
            self.follow(chunk.source, by_nurse=False)

    def _passed(self, chunk: Samples) -> list[Samples]:
        self._last = chunk
        if not self._break_s:
            return [chunk]
        if 0 <= self._break_from - _end(chunk) + OVERLAP_S < SAME_CLOCK_S:
            return []  # the other source has already given this time
        values, count = chunk.values.copy(), round(self._break_s * chunk.fs)
        values[:count], self._break_s = np.nan, max(0, count - len(values)) / chunk.fs
        return [replace(chunk, values=values)]


def _end(chunk: Samples) -> float:
    return chunk.t + len(chunk.values) / chunk.fs


def _overlaps(chunk: Samples, earlier: Samples) -> bool:
    return chunk.t < _end(earlier) - min(OVERLAP_S, len(earlier.values) / earlier.fs / 2)
