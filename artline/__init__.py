"""A real-time monitor for ICU arterial lines. Research software, not a certified medical device.

The public Python API is `analyze` and `InputError`. Everything else may change.
"""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from artline.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = ["InputError", "analyze"]


def analyze(
    samples: "ArrayLike",
    fs: float,
    *,
    unit: str | None = None,
    limits: Mapping[str, float | bool] | None = None,
    monitor_alarms: Sequence[tuple[Any, ...]] = (),
    weights: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """Run arterial pressure through the monitor, and return what `artline analyze` writes as JSON.

    Args:
        samples: shape (n,); NaN or None where one is missing.
        fs: their rate, 50 to 1000 Hz.
        unit: "mmHg" or "kPa". Without it, values are taken as mmHg unless they look like something else.
        limits: changes to the adult defaults, such as `{"mean_low": 70}`.
        monitor_alarms: the bedside monitor's alarms as (seconds, kind), or with a limit and a measure after those.
            Each gets a verdict.
        weights: a file from `artline train`.

    Raises:
        InputError: with one line that names the cause and the mend.
    """
    from artline.analysis.arrays import analyze_array  # brings in torch, which takes seconds

    return analyze_array(samples, fs, unit, limits or {}, monitor_alarms, weights)
