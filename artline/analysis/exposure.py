"""Exposure to a low mean pressure, as studies of hypotension report it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

THRESHOLDS_MMHG = (65, 60, 55)  # the highest first


class Exposure:
    """Seconds whose mean is not known are left out, and not interpolated."""

    def __init__(self) -> None:
        self._measured_s, self._under_s, self._area_mmhg_s = 0, *np.zeros((2, len(THRESHOLDS_MMHG)))

    def add(self, means: Sequence[float | None]) -> None:
        """One for each second."""
        known = [mean for mean in means if mean is not None]
        self._measured_s += len(known)
        if low := [mean for mean in known if mean < THRESHOLDS_MMHG[0]]:
            depths = np.maximum(np.subtract.outer(THRESHOLDS_MMHG, low), 0)
            self._under_s += np.count_nonzero(depths, axis=1)
            self._area_mmhg_s += depths.sum(1)

    def as_json(self) -> dict[str, Any]:
        """The area is in mmHg·min. The time-weighted average, in mmHg, is that over the minutes measured."""
        return {"measured_minutes": round(self._measured_s / 60, 3)} | {
            f"under_{threshold}": {
                "minutes": round(under_s / 60, 3),
                "area": round(area / 60, 3),
                "time_weighted_average": round(area / self._measured_s, 4) if self._measured_s else None,
            }
            for threshold, under_s, area in zip(
                THRESHOLDS_MMHG, self._under_s.tolist(), self._area_mmhg_s.tolist(), strict=True
            )
        }
