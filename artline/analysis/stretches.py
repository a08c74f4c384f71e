"""Join spoilt slices into the artifact stretches that a result lists."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from artline.messages.vocabulary import Cause

BRIEFEST_CAUSE_S, BRIEFEST_S = 3.0, {Cause.FLUSH: 0.3, Cause.DISCONNECTION: 10.0}
FIRST_LOOKS_LIKE = {Cause.DISCONNECTION: Cause.ZEROING, Cause.CUFF_INFLATION: Cause.DAMPING}


class Stretch(NamedTuple):
    start: float
    end: float
    cause: Cause


def named_stretches(slices: Sequence[Stretch]) -> Iterator[Stretch]:
    """Split an unbroken artifact where its cause changes. One slice is often misnamed, so brief runs do not count."""
    runs = [_joined(list(run)) for _, run in groupby(slices, lambda piece: piece.cause)]
    lasting = [run for run in runs if run.end - run.start >= BRIEFEST_S.get(run.cause, BRIEFEST_CAUSE_S)]
    lasting = lasting or [max(runs, key=lambda run: run.end - run.start)]
    start = slices[0].start
    for run, following in pairwise([*lasting, None]):
        assert run
        if not following or run.cause not in (following.cause, FIRST_LOOKS_LIKE.get(following.cause)):
            yield Stretch(start, start := following.start if following else slices[-1].end, run.cause)


def _joined(run: Sequence[Stretch]) -> Stretch:
    return run[0]._replace(end=run[-1].end)
