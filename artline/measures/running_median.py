"""The median of the last values, without sorting them anew for each."""

from bisect import bisect_left, insort
from collections import deque


class RunningMedian:
    def __init__(self, count: int) -> None:
        self._count, self._in_order, self._by_size = count, deque[float](), list[float]()

    def add(self, value: float) -> float:
        """Returns the median. The value must not be NaN."""
        by_size = self._by_size
        if len(by_size) == self._count:
            del by_size[bisect_left(by_size, self._in_order.popleft())]
        self._in_order.append(value)
        insort(by_size, value)
        half = len(by_size) // 2
        return by_size[half] if len(by_size) % 2 else (by_size[half - 1] + by_size[half]) / 2
