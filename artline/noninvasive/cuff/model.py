"""A site's own ratios: Gaussian mixture regression from an envelope's features, and the file that holds it."""

from pathlib import Path

import msgspec
import numpy as np
import scipy

from artline.noninvasive.cuff.envelope import Envelope
from artline.noninvasive.cuff.shape import FEATURES, fit_bell
from artline.noninvasive.model_file import load_model_file, save_model_file

FORMAT, VERSION = "artline-cuff-ratios", 1
RATIO_RANGE = (0.25, 0.95)  # beyond these an envelope is too flat to place a pressure on
INPUTS = len(FEATURES)
COLUMNS = INPUTS + 2  # then the systolic and the diastolic ratio


class RatioModel(msgspec.Struct, frozen=True):
    """A mixture over the normalised features and ratios."""

    centre: list[float]
    scale: list[float]
    weights: list[float]
    means: list[list[float]]
    covariances: list[list[list[float]]]
    format: str = FORMAT
    version: int = VERSION

    def ratios(self, features: np.ndarray) -> np.ndarray:
        """Systolic and diastolic: each component's linear regression, weighted by its posterior for these features."""
        centre, scale, means, covariances = map(np.array, (self.centre, self.scale, self.means, self.covariances))
        offsets = (features - centre[:INPUTS]) / scale[:INPUTS] - means[:, :INPUTS]
        among_features = covariances[:, :INPUTS, :INPUTS]
        whitened = np.linalg.solve(among_features, offsets[..., None])[..., 0]
        surprise = (offsets * whitened).sum(axis=1) + np.linalg.slogdet(among_features)[1]
        regressions = means[:, INPUTS:] + np.einsum("krf,kf->kr", covariances[:, INPUTS:, :INPUTS], whitened)
        normalised = scipy.special.softmax(np.log(self.weights) - surprise / 2) @ regressions
        return np.clip(centre[INPUTS:] + scale[INPUTS:] * normalised, *RATIO_RANGE)

    def pressures(self, envelope: Envelope) -> tuple[float, float]:
        """The bell gives the features, but the ratios are read off the envelope itself, which errs less."""
        bell = fit_bell(envelope)
        whole, (systolic, diastolic) = bell.continuing(envelope), self.ratios(bell.features)
        return whole.above(systolic), whole.below(diastolic)

    def save(self, path: Path) -> None:
        save_model_file(self, path)


def load_model(path: Path) -> RatioModel:
    return load_model_file(path, RatioModel, VERSION, _is_sound, "a cuff model", "make one with `artline cuff-fit`")


def _is_sound(model: RatioModel) -> bool:
    count = len(model.weights)
    shapes = [np.shape(part) for part in (model.centre, model.scale, model.means, model.covariances)]
    return (
        (model.format, model.version) == (FORMAT, VERSION)
        and shapes == [(COLUMNS,), (COLUMNS,), (count, COLUMNS), (count, COLUMNS, COLUMNS)]
        and min(*model.weights, *model.scale, np.linalg.eigvalsh(model.covariances).min()) > 0
    )
