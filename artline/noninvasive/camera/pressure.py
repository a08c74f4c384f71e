"""Ridge regression from a video's features to systolic and diastolic pressure. No weights are shipped."""

from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec
import numpy as np

from artline.errors import InputError
from artline.noninvasive.camera.features import FEATURES
from artline.noninvasive.model_file import load_model_file

FORMAT_VERSION = 1  # also names the features: weights mean nothing under others
FEWEST_PEOPLE, FOLDS = 10, 5
PENALTIES = (0.001, 0.01, 0.1, 1.0, 10.0)  # for each video
LEAST_GAIN = 0.1  # a smaller lead over guessing the mean is too easily chance
FURTHEST = 2.0  # times the distance of the oddest training video; a line says nothing that far from its points
MEND = "make one with `artline train-video`"
Pair = tuple[float, float]  # systolic and diastolic, in mmHg
Predictor = Callable[[np.ndarray], np.ndarray]


class PressureModel(msgspec.Struct, frozen=True):
    version: int
    centre: list[float]
    scale: list[float]
    weights: list[Pair]
    mean: Pair
    reach: float  # how far the oddest training video lies from the centre
    error: Pair  # mean absolute, on people left out of the fit
    guessing_error: Pair  # the same for always giving the mean

    def estimate(self, features: np.ndarray) -> Pair:
        scaled = (features - self.centre) / self.scale
        systolic, diastolic = scaled @ np.array(self.weights) + self.mean
        if not (np.linalg.norm(scaled) <= FURTHEST * self.reach and 0 < diastolic < systolic):
            raise InputError("it is unlike the videos that the model learnt from; use the same phone and light")
        return float(systolic), float(diastolic)


def fit(features: np.ndarray, pressures: np.ndarray, people: Sequence[str]) -> PressureModel:
    """Shapes (videos, `FEATURES`) and (videos, 2). A person's videos share a fold, or the model could know them."""
    names, person = np.unique(people, return_inverse=True)
    if len(names) < FEWEST_PEOPLE:
        raise InputError(f"there are usable videos of {len(names)} people; give those of {FEWEST_PEOPLE} or more")
    error = _held_out_error(features, pressures, person, lambda x, y, who: _ridge(x, y, _best_penalty(x, y, who)))
    guessing = _held_out_error(features, pressures, person, lambda x, y, who: lambda _: y.mean(axis=0))
    if error.sum() >= (1 - LEAST_GAIN) * guessing.sum():
        raise InputError(
            f"on people left out, the model errs by {error[0]:.1f}/{error[1]:.1f} mmHg and guessing the mean by "
            f"{guessing[0]:.1f}/{guessing[1]:.1f}, so it has learnt nothing of use; give more or better videos"
        )
    centre, scale, weights = _solve(features, pressures, _best_penalty(features, pressures, person))
    reach = np.linalg.norm((features - centre) / scale, axis=1).max()
    parts = (centre, scale, weights, pressures.mean(axis=0), reach, error, guessing)
    values = (FORMAT_VERSION, *(part.tolist() for part in parts))
    return msgspec.convert(dict(zip(PressureModel.__struct_fields__, values, strict=True)), PressureModel)


def _solve(features: np.ndarray, pressures: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    centre, scale = features.mean(axis=0), features.std(axis=0).clip(1e-6)
    scaled = (features - centre) / scale
    square = scaled.T @ scaled + penalty * len(scaled) * np.eye(len(centre))
    return centre, scale, np.linalg.solve(square, scaled.T @ pressures)


def _ridge(features: np.ndarray, pressures: np.ndarray, penalty: float) -> Predictor:
    centre, scale, weights = _solve(features, pressures, penalty)
    return lambda others: (others - centre) / scale @ weights + pressures.mean(axis=0)


def _best_penalty(features: np.ndarray, pressures: np.ndarray, person: np.ndarray) -> float:
    return min(
        PENALTIES,
        key=lambda each: _held_out_error(features, pressures, person, lambda x, y, _: _ridge(x, y, each)).sum(),
    )


def _held_out_error(
    features: np.ndarray,
    pressures: np.ndarray,
    person: np.ndarray,
    learn: Callable[[np.ndarray, np.ndarray, np.ndarray], Predictor],
) -> np.ndarray:
    folds, estimates = np.unique(person, return_inverse=True)[1] % FOLDS, np.empty(pressures.shape)
    for out in (folds == fold for fold in range(FOLDS)):
        estimates[out] = learn(features[~out], pressures[~out], person[~out])(features[out])
    return np.abs(estimates - pressures).mean(axis=0)


def load_model(path: Path) -> PressureModel:
    return load_model_file(path, PressureModel, FORMAT_VERSION, _is_sound, "a model of pressure from video", MEND)


def _is_sound(model: PressureModel) -> bool:
    return {len(model.centre), len(model.scale), len(model.weights)} == {FEATURES} and min(model.scale) > 0
