"""The cuff and PPG models that the settings choose."""

from typing import NamedTuple

from artline.noninvasive.cuff.model import RatioModel, load_model
from artline.noninvasive.cuffless.coefficients import Coefficients, load_coefficients
from artline.settings import Checks


class CrossCheckModels(NamedTuple):
    cuff: RatioModel | None = None  # None for fixed ratios
    cuffless: Coefficients | None = None  # None for no estimate from the PPG


def load_cross_check_models(checks: Checks) -> CrossCheckModels:
    return CrossCheckModels(
        load_model(checks.cuff_model) if checks.cuff_model else None,
        load_coefficients(checks.cuffless_coefficients) if checks.backup_pressure else None,
    )
