"""Whether two signals show the same heartbeats at about the same time."""

from typing import Literal

import numpy as np

Alignment = Literal["aligned", "shifted"]

LONGEST_DELAY_S, FARTHEST_S = 3.5, 30.0  # by the artery and the gateway; by a wrong clock
BIN_S, SPREAD_S = 0.005, 0.015
FEWEST_BEATS, GOOD_MATCH, CLEARLY_BETTER = 10, 0.55, 0.08
IN_STEP_S = 0.06
KERNEL = np.exp(-0.5 * (np.arange(-9, 10) * BIN_S / SPREAD_S) ** 2)


def alignment(line: np.ndarray, witness: np.ndarray) -> Alignment | None:
    """From the times of their beats. No rhythm but a pacemaker's is quite even, so the true delay fits best.

    None where too few beats fit at any delay.
    """
    if min(len(line), len(witness)) < FEWEST_BEATS:
        return None
    edges = np.arange(-FARTHEST_S, FARTHEST_S + BIN_S, BIN_S)
    delays = edges[:-1] + BIN_S / 2
    matched = np.convolve(np.histogram(np.subtract.outer(witness, line), edges)[0], KERNEL, "same")
    of_line = np.searchsorted(line, witness[-1] - delays + 0.1) - np.searchsorted(line, witness[0] - delays - 0.1)
    of_witness = np.searchsorted(witness, line[-1] + delays + 0.1) - np.searchsorted(witness, line[0] + delays - 0.1)
    possible = np.minimum(of_line, of_witness)
    share = np.where(possible >= max(FEWEST_BEATS, 0.3 * possible.max()), matched / np.maximum(possible, 1), 0)
    is_near = np.abs(delays) <= LONGEST_DELAY_S
    near, far = share[is_near].max(), share[~is_near].max()
    if max(near, far) < GOOD_MATCH:
        return None
    if far <= near + CLEARLY_BETTER:
        return "aligned"
    best = np.where(is_near, 0, share).argmax()  # one rate that is twice the other fits some delay by chance
    return "shifted" if matched[best] > GOOD_MATCH * max(of_line[best], of_witness[best]) else None


def delay_between(first: np.ndarray, second: np.ndarray) -> float:
    """The delay at which most beats of `first` have one of `second`."""
    delays = np.sort(np.subtract.outer(second, first), axis=None)
    delays = delays[np.abs(delays) <= LONGEST_DELAY_S]
    if not len(delays):
        return 0.0
    counts = np.searchsorted(delays, delays + IN_STEP_S) - np.arange(len(delays))
    return float(np.median(delays[(best := counts.argmax()) : best + counts[best]]))


def share_in_step(first: np.ndarray, second: np.ndarray, delay_s: float) -> float:
    """Of the beats of `second`, those that follow one of `first` by that delay."""
    if not len(first) or not len(second):
        return 0.0
    return float((np.abs(np.subtract.outer(second - delay_s, first)).min(axis=1) <= IN_STEP_S).mean())
