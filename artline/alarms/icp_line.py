"""Technical alarms for the ICP line, so that it is never blind in silence either."""

from artline.alarms.board import ICP_LINE, Board, slot_of
from artline.limits import Limits
from artline.messages import Cause, Kind

RECOVERY_S = 4  # of trusted values in a row
NO_SIGNAL = "No ICP samples are arriving. Check its monitor. If the probe is out, acknowledge this to stop watching it."
CHECK_LINE = "No trusted ICP. Check the transducer, its stopcock and the drain."
SILENT, BLIND = (slot_of(kind, ICP_LINE) for kind in (Kind.NO_SIGNAL, Kind.CHECK_LINE))


class IcpLine:
    def __init__(self, board: Board, now: float) -> None:
        self._board, self._heard = board, now
        self._blind_s = self._trusted_s = self._missing_s = 0

    def each_second(self, cause: Cause | None, now: float, limits: Limits) -> None:
        board, self._heard = self._board, now
        self._missing_s = self._missing_s + 1 if cause is Cause.MISSING_DATA else 0
        self._trusted_s = 0 if cause else self._trusted_s + 1
        self._blind_s = 0 if self._trusted_s >= RECOVERY_S else self._blind_s + 1
        if self._missing_s == max(1, round(limits.no_signal_delay_s)):
            board.sound(Kind.NO_SIGNAL, measure=ICP_LINE, reason=NO_SIGNAL)
        elif not self._missing_s:
            board.clear(SILENT)
        if not self._blind_s:
            board.clear(BLIND)
        elif cause and self._blind_s >= limits.check_line_delay_s - 1 and SILENT not in board.sounding:
            board.sound(Kind.CHECK_LINE, measure=ICP_LINE, cause=cause, reason=CHECK_LINE)

    def tick(self, now: float, limits: Limits) -> bool:
        """Returns whether to go on watching: acknowledging that the ICP has gone says that it is meant to."""
        board = self._board
        if now - self._heard >= limits.no_signal_delay_s:
            board.sound(Kind.NO_SIGNAL, measure=ICP_LINE, reason=NO_SIGNAL)
        if SILENT not in board.sounding or board.sounding[SILENT].acknowledged is None:
            return True
        for kind in (Kind.ICP_HIGH, Kind.CPP_LOW):
            board.clear(kind)
            board.release(kind)
        board.clear(BLIND)
        board.clear(SILENT)
        return False
