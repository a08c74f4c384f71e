"""Numbers that monitors and exports write in place of a missing sample."""

import numpy as np

from artline.stream.resampler import MMHG_RANGE

END_CODES = (-32768, -32767, 32767, 65535, -8388608, 8388607, -2147483648, 2147483647)  # of 16, 24 and 32 bits
TYPED_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, 999, 999.9, 9999, 99999)
MOST_CODES = 3  # such as invalid, too high and too low


def without_end_codes(counts: np.ndarray) -> np.ndarray:
    """Before scaling, which could bring such a code into the range of pressures."""
    if len(counts) and np.fmax.reduce(np.abs(counts)) >= 32767:
        return np.where(np.isin(counts, END_CODES), np.nan, counts)
    return counts


def without_sentinels(mmhg: np.ndarray) -> np.ndarray:
    """Impossible pressures that repeat are a code, such as -9999. Those that vary are a wrong scale, and stay."""
    if not np.fmax.reduce(np.abs(mmhg), initial=0) > -MMHG_RANGE[0]:
        return mmhg
    impossible = (mmhg < MMHG_RANGE[0]) | (mmhg > MMHG_RANGE[1])
    return np.where(impossible, np.nan, mmhg) if len(np.unique(mmhg[impossible])) <= MOST_CODES else mmhg


def without_file_codes(values: np.ndarray) -> np.ndarray:
    """For a file's pressures, which may hold a code beside a few values that are merely wild."""
    if not len(values) or not (np.fmin.reduce(values) <= -99 or np.fmax.reduce(values) > MMHG_RANGE[1]):
        return values
    typed = np.isin(np.round(values.astype(float), 2), TYPED_CODES)
    return without_sentinels(np.where(typed, np.nan, without_end_codes(values)))
