import numpy as np
import pytest

from artline.errors import InputError
from artline.noninvasive.cuffless.calibration import Pressures
from artline.noninvasive.cuffless.coefficients import SHIPPED, load_coefficients
from artline.noninvasive.cuffless.estimator import CufflessEstimator
from artline.noninvasive.cuffless.features import FEATURES, PulseFeatures
from artline.noninvasive.cuffless.fitting import fit
from artline.noninvasive.cuffless.windows import PpgWindow
from artline.noninvasive.model_file import save_model_file


def patient(seed, rate_exponent=0.5, drift=0.0):
    """Features that wander, and a pressure that follows the rate alone, with noise."""
    rng = np.random.default_rng(seed)
    features = rng.normal(0, 0.015, (48, len(FEATURES))).cumsum(axis=0)
    logs = rate_exponent * features[:, FEATURES.index("rate")] + drift * np.arange(48) + rng.normal(0, 0.005, 48)
    return [
        PpgWindow(10 * number, PulseFeatures(row, 0), Pressures(*np.exp(log) * np.array([120, 70, 90])))
        for number, (row, log) in enumerate(zip(features, logs, strict=True))
    ]


def test_the_fit_finds_a_known_law_and_its_uncertainty_holds_on_new_patients():
    coefficients, rows = fit([patient(seed) for seed in range(20)]), []
    exponents = {name: feature.exponent for name, feature in coefficients.features.items()}
    assert exponents.pop("rate") == pytest.approx(0.5, abs=0.1)
    assert max(map(abs, exponents.values())) < 0.06
    for seed in range(20, 50):
        estimator = CufflessEstimator(coefficients)
        for end_s, seen, truth in patient(seed):
            estimator.add_features(seen, end_s)
            if end_s < 60:
                estimator.calibrate(*truth)
            elif not isinstance(estimate := estimator.estimate(), str):
                rows.append((abs(estimate.mean - truth.mean), estimate.uncertainty))
    errors, uncertainties = np.array(rows).T
    assert errors.mean() < 1
    assert 0.8 < (errors <= uncertainties).mean() < 0.96


def test_a_drift_that_all_patients_share_is_not_learnt():
    coefficients = fit([patient(seed, rate_exponent=0, drift=-0.002) for seed in range(8)])
    assert coefficients.shifts(np.zeros(len(FEATURES)), 300)[0] == pytest.approx([0, 0, 0], abs=0.005)


def test_too_few_patients_are_refused():
    with pytest.raises(InputError, match=r"4 of the recordings .* at least 5"):
        fit([patient(seed) for seed in range(4)] + [patient(4)[:6]])


def test_the_file_survives_a_round_trip(tmp_path):
    save_model_file(load_coefficients(), path := tmp_path / "copy.json")
    assert path.read_bytes() == SHIPPED.read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"version": 1', '"version": 2', "format 2.*upgrade artline"),
        ('"version"', '"edition"', "not a coefficients file"),
        ('"version": 1', '"version": "1"', "damaged"),
        ('"rate"', '"pulse"', "other features"),
        ('"limit": ', '"limit": -', "damaged"),
        ("}", "", "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(tmp_path, old, new, complaint):
    (path := tmp_path / "bad.json").write_text(SHIPPED.read_text().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        load_coefficients(path)
