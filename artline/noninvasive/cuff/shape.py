"""An envelope as a Gaussian bell, and the features that the learned ratios depend on."""

from dataclasses import dataclass

import numpy as np
import scipy

from artline.noninvasive.cuff.envelope import GRID_MMHG, Envelope

FEATURES = ("mean", "area", "asymmetry")
OFFSETS_MMHG = np.arange(-200, 200 + GRID_MMHG, GRID_MMHG)  # from the maximum: one length for all envelopes
TAIL = 0.4  # below this share of the maximum, the cuff's edges pulse more than the artery under it


@dataclass(frozen=True)
class GaussianEnvelope:
    """Each side has its own width, since arteries collapse and distend differently."""

    largest: float
    mean: float
    width_below: float
    width_above: float

    def at(self, mmhg: np.ndarray) -> np.ndarray:
        width = np.where(mmhg < self.mean, self.width_below, self.width_above)
        return self.largest * np.exp(-(((mmhg - self.mean) / width) ** 2) / 2)

    def continuing(self, envelope: Envelope) -> Envelope:
        """The measured envelope at `OFFSETS_MMHG` from its maximum, with the bell's tails joined to its ends."""
        mmhg = envelope.mean + OFFSETS_MMHG
        measured = mmhg.clip(envelope.mmhg[0], envelope.mmhg[-1])
        fading = np.minimum(1, self.at(mmhg) / np.maximum(self.at(measured), 1e-12))
        return Envelope(mmhg, np.interp(mmhg, envelope.mmhg, envelope.height) * fading, len(OFFSETS_MMHG) // 2)

    @property
    def features(self) -> np.ndarray:
        """The area is per unit of height, and the asymmetry is along pressure, so no cuff or valve changes them."""
        width = self.width_below + self.width_above
        return np.array([self.mean, np.sqrt(np.pi / 2) * width, self.width_above / width])


def fit_bell(envelope: Envelope) -> GaussianEnvelope:
    body = envelope.height > TAIL * envelope.largest
    mmhg, height = envelope.mmhg[body], envelope.height[body]
    fit = scipy.optimize.least_squares(
        lambda shape: GaussianEnvelope(*shape).at(mmhg) - height,
        [envelope.largest, envelope.mean, 20, 20],
        bounds=([0, envelope.mmhg[0], 4, 4], [np.inf, envelope.mmhg[-1], 80, 80]),
    )
    return GaussianEnvelope(*map(float, fit.x))
