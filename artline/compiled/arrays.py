"""For short arrays in compiled code. Numpy's own allocate or call a library, which takes several times as long."""

import numpy as np

from artline.compiled import vectorised, vectorised_sums


@vectorised
def copy_values(target: np.ndarray, source: np.ndarray) -> None:
    """As many as `target` holds."""
    for index in range(len(target)):
        target[index] = source[index]


@vectorised_sums
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """Summed in the arrays' own precision."""
    total = first.dtype.type(0)
    for index in range(len(first)):
        total += first[index] * second[index]
    return float(total)


@vectorised
def of_rank(values: np.ndarray, rank: int) -> float:
    """The value that would have this index if they were sorted."""
    found = -np.inf
    for index in range(len(values)):
        smaller = 0
        for other in range(len(values)):
            smaller += int(values[other] < values[index])
        found = max(found, values[index]) if smaller <= rank else found
    return found


@vectorised
def median(values: np.ndarray) -> float:
    upper = of_rank(values, len(values) // 2)
    return upper if len(values) % 2 else (upper + of_rank(values, len(values) // 2 - 1)) / 2
