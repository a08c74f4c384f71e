"""Cross every illness with every trouble of the line, on one patient's beats. The truth is known by construction."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from zlib import crc32

import numpy as np

from artline.evaluation.figures import Check, Figure
from artline.evaluation.illnesses import ILLNESSES, LENGTH_S, ONSET_S, WELL, Illness, falling_ill
from artline.evaluation.line_troubles import HIDING_THE_PATIENT, TROUBLES
from artline.evaluation.monitors import Monitor, Response, Subject
from artline.evaluation.scores import Score, score
from artline.messages.vocabulary import FS, LIMIT_KINDS, Kind

ANY_ALARM_S = 35
CASES = [*product((WELL, *ILLNESSES), TROUBLES.items()), *product([WELL], HIDING_THE_PATIENT.items())]


def stress_scores(
    record: str, patient: str, beats: Sequence[np.ndarray], monitors: Mapping[str, Monitor], seed: int
) -> list[Score]:
    """The illnesses are set for the default limits, so those are used."""
    scores = []
    for illness, (trouble, disturb) in CASES:
        rng = np.random.default_rng([seed, crc32(f"{record} {illness.name} {trouble}".encode())])
        subject = Subject(disturb(falling_ill(beats, illness, rng), rng).astype(np.float32), FS)
        own = score(record, patient, subject, monitors, partial(_check, illness, f"{illness.name}, with {trouble}"))
        scores.append(own._replace(cell=(illness.name, trouble)))
    return scores


def _check(illness: Illness, truth: str, response: Response) -> Iterator[Check]:
    if illness is WELL:
        quiet = not response.sounding(0, LENGTH_S, (*LIMIT_KINDS, Kind.PULSELESS))
        yield Check(Figure.WELL, quiet, ONSET_S - 20, LENGTH_S, truth)
        return
    fresh = [each for each in response.sounding(ONSET_S, ONSET_S + ANY_ALARM_S) if each.start > ONSET_S]
    delays = [each.start - ONSET_S for each in fresh if each.kind in illness.kinds]
    delay_s = min((each for each in delays if each <= illness.due_s), default=None)
    figure = Figure.ILLNESSES if illness.vitals else Figure.ARRESTS
    yield Check(figure, delay_s is not None, ONSET_S, ONSET_S + illness.due_s, truth, delay_s)
    yield Check(Figure.ANY_ALARM, bool(fresh), ONSET_S, ONSET_S + ANY_ALARM_S, truth)
