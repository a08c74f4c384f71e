"""The likely cause of an artifact, in a nurse's words. Its name decides nothing about what sounds."""

from artline.compiled.ring import Ring
from artline.compiled.state import State, repeated
from artline.messages.vocabulary import CAUSES, FS, NO_CAUSE, Cause
from artline.stream.slices import Slice

FLUSH, ZEROING, BLOOD_DRAW = map(CAUSES.index, (Cause.FLUSH, Cause.ZEROING, Cause.BLOOD_DRAW))
DAMPING, MOTION, CUFF_INFLATION = map(CAUSES.index, (Cause.DAMPING, Cause.MOTION, Cause.CUFF_INFLATION))
DISCONNECTION, MISSING_DATA = map(CAUSES.index, (Cause.DISCONNECTION, Cause.MISSING_DATA))
RINGING, BLOCKAGE = map(CAUSES.index, (Cause.RINGING, Cause.BLOCKAGE))
NO_CUFF = 2**62  # in place of the position at which one began to inflate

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


class _Vote(State):
    cause = samples = 0


class _Votes(Ring):
    """In the order in which the causes first showed, which settles a tie."""

    items = repeated(_Vote(), len(Cause))

    def add(self, cause: int, piece: Slice) -> None:
        is_new, fading = True, 0.85**piece.seconds
        for place in range(self.count):
            vote = self.at(place)
            vote.samples = int(vote.samples * fading)
            if vote.cause == cause:
                vote.samples, is_new = vote.samples + piece.end - piece.start, False
        if is_new:
            vote = self.append_state()
            vote.cause, vote.samples = cause, piece.end - piece.start

    def winner(self) -> int:
        cause, most = NO_CAUSE, -1
        for place in range(self.count):
            if self.at(place).samples > most:
                cause, most = self.at(place).cause, self.at(place).samples
        return cause


class RecentCauses(State):
    """Adds to the network's name for a slice what it cannot see in a few beats, and keeps a vote of the last names."""

    _last_end = _open_since = 0
    _trusted_end = 0  # until a slice has been trusted
    _votes = _Votes()

    def add_trusted(self, piece: Slice) -> None:
        self._trusted_end = self._open_since = piece.end

    def add_spoilt(self, piece: Slice, cause: int, squeezed_since: int) -> int:
        """Returns the name to give. `squeezed_since` is where a cuff that is now inflated began to be."""
        is_open = piece.mean < ATMOSPHERE_MMHG or cause == ZEROING
        if piece.missing > MOST_MISSING:
            cause = MISSING_DATA
        elif is_open:
            brief = self._trusted_end > 0 and piece.end - self._open_since < ZEROING_S * FS
            cause = ZEROING if brief else DISCONNECTION
        elif cause == DISCONNECTION and self._trusted_end > 0 and piece.mean > BAG_MMHG:
            cause = FLUSH  # on a pumped patient, whose line has never pulsed either
        elif cause in (DAMPING, BLOOD_DRAW) and self._trusted_end >= squeezed_since - FS:
            cause = CUFF_INFLATION
        if not is_open:
            self._open_since = piece.end
        if piece.start - self._last_end > 5 * FS:
            self._votes.clear()
        self._votes.add(cause, piece)
        self._last_end = piece.end
        return cause

    def commonest(self, position: int) -> int:
        """What has mostly spoilt the last seconds, if anything has."""
        return self._votes.winner() if position - self._last_end < 15 * FS else NO_CAUSE
