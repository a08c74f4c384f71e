"""What the network says of a window's newest slice, as one small number."""

import numpy as np
from numpy.typing import NDArray

from artline.compiled import compilable
from artline.measures.vitals import Trust
from artline.messages.vocabulary import CAUSES, Cause

Judgements = NDArray[np.int64]
NO_JUDGEMENT = -1  # the network has failed


def judgement_of(trust: Trust, cause: Cause) -> int:
    """`cause` is the likeliest, should the slice be an artifact."""
    return trust.mean | trust.rate << 1 | trust.peaks << 2 | CAUSES.index(cause) << 3


@compilable
def trust_of(judgement: int) -> Trust:
    return Trust(judgement & 1 > 0, judgement & 2 > 0, judgement & 4 > 0)


@compilable
def cause_of(judgement: int) -> int:
    """Its place in `CAUSES`."""
    return judgement >> 3
