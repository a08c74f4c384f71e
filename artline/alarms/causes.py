"""The likely cause of an artifact, in a nurse's words. Its name decides nothing about what sounds."""

from collections import Counter

from artline.messages.vocabulary import FS, Cause
from artline.stream.segmenter import Slice

ATMOSPHERE_MMHG = 10  # under this, the transducer is not looking at a living artery
ZEROING_S = 20  # zeroing takes moments; a line at zero for longer has come apart
BAG_MMHG = 175  # the bag is at about 300, but many monitors clip near 180
MOST_MISSING = 0.2  # of a slice's samples

ADVICE = {
    Cause.FLUSH: "Line flushed. Check that the flush valve has closed and the pulse has returned.",
    Cause.ZEROING: "Transducer open to air, as when zeroing. Turn the stopcock back to the patient.",
    Cause.BLOOD_DRAW: "Stopcock closed, as for a blood draw. Open it to the patient and flush the line.",
    Cause.DAMPING: "Trace damped. Check for a clot, air or a kink, the wrist's position and the pressure bag.",
    Cause.MOTION: "Movement of the arm or tubing. Check that the cannula and transducer are secure.",
    Cause.CUFF_INFLATION: "Flow to the line blocked, as by a cuff on the same arm. Check the patient and the arm.",
    Cause.DISCONNECTION: "No arterial pressure at the transducer. Check the connections and look for bleeding.",
    Cause.RINGING: "The line rings, so systolic reads high. Trust the mean. Remove bubbles and spare tubing.",
    Cause.BLOCKAGE: "The pulse is fading while the pressure climbs, as behind a clot or a kink. Check the line.",
    Cause.MISSING_DATA: "The bedside monitor sent no values. Check its cable and the gateway.",
}


class RecentCauses:
    """Adds to the network's name for a slice what it cannot see in a few beats, and keeps a vote of the last names."""

    def __init__(self) -> None:
        self._votes: Counter[Cause] = Counter()
        self._last_end = 0
        self._trusted_end: int | None = None
        self._open_since = 0

    def add_trusted(self, piece: Slice) -> None:
        self._trusted_end = self._open_since = piece.end

    def add_spoilt(self, piece: Slice, cause: Cause, squeezed_since: int | None) -> Cause:
        """Returns the name to give. `squeezed_since` is where a cuff that is now inflated began to be."""
        is_open = piece.mean < ATMOSPHERE_MMHG or cause is Cause.ZEROING
        if piece.missing > MOST_MISSING:
            cause = Cause.MISSING_DATA
        elif is_open:
            brief = self._trusted_end is not None and piece.end - self._open_since < ZEROING_S * FS
            cause = Cause.ZEROING if brief else Cause.DISCONNECTION
        elif cause is Cause.DISCONNECTION and self._trusted_end is not None and piece.mean > BAG_MMHG:
            cause = Cause.FLUSH  # on a pumped patient, whose line has never pulsed either
        elif cause in (Cause.DAMPING, Cause.BLOOD_DRAW) and squeezed_since is not None:
            cause = Cause.CUFF_INFLATION if (self._trusted_end or 0) >= squeezed_since - FS else cause
        if not is_open:
            self._open_since = piece.end
        if piece.start - self._last_end > 5 * FS:
            self._votes.clear()
        for each in self._votes:
            self._votes[each] = int(self._votes[each] * 0.85**piece.seconds)
        self._votes[cause] += piece.end - piece.start
        self._last_end = piece.end
        return cause

    def commonest(self, position: int) -> Cause | None:
        """What has mostly spoilt the last seconds, if anything has."""
        if self._votes and position - self._last_end < 15 * FS:
            return self._votes.most_common(1)[0][0]
        return None
