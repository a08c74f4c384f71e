"""The formula from a change in the pulse to a change in pressure, and the file that holds its numbers."""

from pathlib import Path
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from artline.noninvasive.cuffless.features import FEATURES, OUTPUT
from artline.noninvasive.model_file import load_model_file

SHIPPED = Path(__file__).with_name("shipped.json")
FORMAT_VERSION = 1  # also names the definitions in features.py: coefficients mean nothing under other ones
MEND = "make coefficients with `artline cuffless-fit`, or leave the option out to use the shipped ones"
COVERAGE = 0.9  # the share of errors that the uncertainty is meant to hold

NotNegative = Annotated[float, Meta(ge=0)]


class Feature(Struct, frozen=True):
    exponent: float  # in the product that makes f1 or f2
    limit: NotNegative  # a larger change counts as this much: the fit saw too few to vouch for it


class Formula(Struct, frozen=True):
    """For one pressure. Every term is a share of that pressure at calibration."""

    alpha: float
    beta: float
    offset: tuple[float, float, float]  # a, b and c
    doubt: tuple[NotNegative, NotNegative, NotNegative]  # the weights of `doubt_terms`


class Coefficients(Struct, frozen=True):
    version: int
    recordings: int  # how many they were fitted on
    features: dict[str, Feature]
    product_limit: NotNegative  # the same kind of limit for X: a parabola runs away outside what it was fitted on
    systolic: Formula
    diastolic: Formula
    mean: Formula

    def shifts(self, change: np.ndarray, age_s: float) -> tuple[np.ndarray, np.ndarray]:
        """How far systolic, diastolic and mean have moved, and the uncertainty of each, as shares."""
        linear = flow_changes(self.features, change)
        offsets, formulas = offset_terms(linear, self.product_limit), (self.systolic, self.diastolic, self.mean)
        shifts = [linear @ (each.alpha, each.beta) + offsets @ each.offset for each in formulas]
        doubts = [doubt_terms(shift, age_s) @ each.doubt for shift, each in zip(shifts, formulas, strict=True)]
        return np.array(shifts), np.array(doubts)


def flow_changes(features: dict[str, Feature], change: np.ndarray) -> np.ndarray:
    """df1 and df2, the relative changes of cardiac output and of resistance, for one change or for rows of them."""
    exponents, limits = np.array([(features[name].exponent, features[name].limit) for name in FEATURES]).T
    logs = exponents * np.clip(change, -limits, limits)
    return np.expm1(np.add.reduceat(logs, [0, len(OUTPUT)], axis=-1))


def offset_terms(linear: np.ndarray, limit: float) -> np.ndarray:
    """What a, b and c multiply, with X = df1 * df2."""
    product = np.clip(linear.prod(axis=-1), -limit, limit)
    return np.stack([product**2, product, np.ones_like(product)], axis=-1)


def doubt_terms(shift: np.ndarray, age_s: np.ndarray | float) -> np.ndarray:
    """Errors have a floor, grow with age like a random walk, and are larger when the pulse says that much has moved."""
    return np.stack([np.ones_like(shift), np.sqrt(age_s / 60), np.abs(shift)], axis=-1)


def load_coefficients(path: Path | None = None) -> Coefficients:
    what = "a coefficients file in UTF-8, or lists other features than artline measures"
    return load_model_file(
        path or SHIPPED, Coefficients, FORMAT_VERSION, lambda each: each.features.keys() == set(FEATURES), what, MEND
    )
