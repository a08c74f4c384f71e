"""How long a condition has held, a minute at a time."""

from artline.compiled.state import State
from artline.measures.numbers import is_known
from artline.messages.events import Burden


class BreachTally(State):
    _run_s = 0  # of the breach under way, which carries over from one minute to the next
    _count = _duration_s = _measured_s = 0

    def add(self, excess: float, delay_s: float) -> None:
        """Seconds that cannot be judged are cut out, so that the stretches on either side join."""
        if is_known(excess):
            self._measured_s += 1
            self._run_s = self._run_s + 1 if excess > 0 else 0
            needed_s = max(1, round(delay_s))
            if self._run_s >= needed_s:
                self._count += self._run_s == needed_s
                self._duration_s += needed_s if self._run_s == needed_s else 1

    def pop(self) -> Burden:
        """Since the last call."""
        burden = Burden(self._count, self._duration_s, self._measured_s)
        self._count = self._duration_s = self._measured_s = 0
        return burden
