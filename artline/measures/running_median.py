"""The median of the last values, without sorting them anew for each."""

from artline.compiled.ring import Ring
from artline.compiled.state import repeated

MOST = 62


class RunningMedian(Ring):
    items = _by_size = repeated(0.0, MOST)

    def add(self, value: float, most: int) -> float:
        """Returns the median of the last `most`, which is always the same number. The value must not be NaN."""
        by_size, free = self._by_size, self.count
        if self.count == most:
            free, oldest = 0, self.at(0)
            while by_size[free] != oldest and free < most - 1:
                free += 1
            self.drop_oldest()
        self.append(value)
        while free > 0 and by_size[free - 1] > value:
            by_size[free], free = by_size[free - 1], free - 1
        while free < self.count - 1 and by_size[free + 1] < value:
            by_size[free], free = by_size[free + 1], free + 1
        by_size[free] = value
        return self.median()

    def median(self) -> float:
        half = self.count // 2
        return self._by_size[half] if self.count % 2 else (self._by_size[half - 1] + self._by_size[half]) / 2
