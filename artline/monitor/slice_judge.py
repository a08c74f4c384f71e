"""Decide which of a slice's values are the patient's, from the network's judgement and the safety rules."""

from msgspec import Struct

from artline.alarms.backstop import Backstop
from artline.alarms.causes import RecentCauses
from artline.alarms.mean_only import MeanOnlyTrust
from artline.alarms.pulseless import COLLAPSED_MMHG, LOWEST_MMHG
from artline.alarms.trust import TrustLimits, is_impossible
from artline.measures.vitals import Trust, unfiltered_trust
from artline.messages.vocabulary import Cause
from artline.models.classifier import Judgement
from artline.stream.segmenter import Slice


class JudgedSlice(Struct, frozen=True, gc=False):
    trust: Trust
    is_clean: bool  # it gives all that this bed measures
    cause: Cause | None  # None where it is the patient, clean or not


class SliceJudge:
    def __init__(self, backstop: Backstop, first_position: int) -> None:
        self.causes = RecentCauses()
        self._limits, self._mean_only, self._first_position = TrustLimits(backstop), MeanOnlyTrust(), first_position

    def judge(
        self, piece: Slice, judgement: Judgement | None, mean_only: bool, in_arrest: bool, cuff_since: int | None
    ) -> JudgedSlice:
        """`judgement` is None when the network has failed. `cuff_since` is where a cuff that is up began to inflate."""
        collapsed = in_arrest and LOWEST_MMHG < piece.mean < COLLAPSED_MMHG
        if judgement is None:
            trust = unfiltered_trust(piece)
        elif mean_only:
            trust = Trust(mean=self._mean_only.trusts(piece))
        else:
            trust = self._limits.limit(piece, judgement.trust)
            trust = trust._replace(mean=True) if collapsed else trust
        if piece.may_hide_pulse:
            trust = trust._replace(rate=False)
        if trust.peaks or (trust.mean and mean_only):
            self.causes.add_trusted(piece)
            return JudgedSlice(trust, True, None)
        if collapsed or self._began_before_the_signal(piece):
            return JudgedSlice(trust, False, None)
        cause = judgement.cause if judgement else Cause.MISSING_DATA
        return JudgedSlice(trust, False, self.causes.add_spoilt(piece, cause, cuff_since))

    def _began_before_the_signal(self, piece: Slice) -> bool:
        return piece.start == self._first_position and piece.closed and not piece.pulse and not is_impossible(piece)
