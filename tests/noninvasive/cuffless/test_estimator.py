import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from artline.noninvasive.cuffless.coefficients import Feature, Formula, load_coefficients
from artline.noninvasive.cuffless.estimator import CufflessEstimator, PressureEstimate
from artline.noninvasive.cuffless.features import FEATURES, measure
from artline.noninvasive.cuffless.pulse import NoEstimateReason

TIME = np.arange(1250) / 125
PRESSURES = (120, 70, 90)


def ppg(rate=75, reflection=0.6):
    """Three component waves a beat, about as wide as those of a real finger."""
    since = TIME[:, None] - np.arange(-1, 40) * 60 / rate
    waves = ((1, 0.15, 0.085), (reflection, 0.28, 0.1), (0.3, 0.45, 0.14))
    return sum(size * np.exp(-(((since - at) / width) ** 2)) for size, at, width in waves).sum(axis=1)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(TIME))


def calibrated(coefficients=None):
    estimator = CufflessEstimator(coefficients)
    estimator.add_window(ppg(), 0)
    assert estimator.calibrate(*PRESSURES)
    return estimator


def after(window, time_s=100, estimator=None):
    estimator = estimator or calibrated()
    estimator.add_window(window, time_s)
    return estimator.estimate()


def test_an_unchanged_pulse_keeps_the_calibration_and_grows_less_certain():
    soon, late = after(ppg(), 10), after(ppg(), 600)
    assert soon[:3] == pytest.approx(PRESSURES, abs=0.1) == late[:3]
    assert (soon.age_s, late.age_s) == (10, 600)
    assert 0 < soon.uncertainty < late.uncertainty < late.systolic_uncertainty


def test_the_formula_is_that_of_the_method():
    features = {name: Feature({"rate": 1, "area": 2}.get(name, 0), 1) for name in FEATURES}
    formula = Formula(0.5, 0.25, (30, 2, 0.01), (0, 0, 0))
    coefficients = replace(
        load_coefficients(), features=features, product_limit=1, systolic=formula, diastolic=formula, mean=formula
    )
    area = [np.exp(measure(window).features[FEATURES.index("area")]) for window in (ppg(), ppg(82.5))]
    df1, df2 = 0.1, (area[1] / area[0]) ** 2 - 1
    share = 0.5 * df1 + 0.25 * df2 + 30 * (df1 * df2) ** 2 + 2 * df1 * df2 + 0.01
    assert after(ppg(82.5), 200, calibrated(coefficients)).mean == pytest.approx(90 * (1 + share), abs=0.3)


def test_a_stronger_reflection_reads_as_a_higher_pressure():
    assert after(ppg(reflection=0.5)).mean < after(ppg()).mean < after(ppg(reflection=0.7)).mean


@given(st.floats(-6, 6), st.floats(-100, 100))
def test_the_unit_of_the_ppg_changes_nothing(power, level):
    estimator = CufflessEstimator()
    estimator.add_window((ppg() + level) * 10**power, 0)
    estimator.calibrate(*PRESSURES)
    assert after((ppg(80) + level) * 10**power, 100, estimator) == pytest.approx(after(ppg(80)), abs=0.05)


def test_a_step_in_the_monitors_gain_moves_the_estimate_little():
    assert after(2 * ppg()).mean == pytest.approx(90, abs=4)


def test_a_noisy_pulse_is_believed_less():
    clean, seen = after(ppg(82)), measure(ppg(82))
    (estimator := calibrated()).add_features(seen._replace(noise=0.15), 100)
    assert 0 < estimator.estimate().mean - 90 < 0.2 * (clean.mean - 90)
    assert estimator.estimate().uncertainty == clean.uncertainty
    assert measure(ppg() + 0.2 * noise()).noise > 3 * measure(ppg()).noise


@pytest.mark.parametrize("spoilt", [np.nan, np.inf, 5.0])
def test_beats_in_a_dropout_or_a_jolt_are_left_out(spoilt):
    window = ppg()
    window[500:560] = spoilt
    assert after(window).mean == pytest.approx(90, abs=1)


@pytest.mark.parametrize(
    ("window", "reason"),
    [
        (TIME * np.nan, NoEstimateReason.NO_PPG),
        (TIME[:0], NoEstimateReason.NO_PPG),
        (TIME * 0 + 3, NoEstimateReason.NO_PULSE),
        (TIME, NoEstimateReason.NO_PULSE),
        (noise(), NoEstimateReason.DISTURBED),
        (noise().cumsum(), NoEstimateReason.DISTURBED),
        (-ppg(), NoEstimateReason.INVERTED),
    ],
)
def test_a_window_with_no_usable_pulse_gives_a_reason_and_cannot_calibrate(window, reason):
    estimator = calibrated()
    assert after(window, 10, estimator) is reason
    assert not estimator.calibrate(200, 100, 130)
    assert after(ppg(), 20, estimator).mean == pytest.approx(90, abs=0.1)


@pytest.mark.parametrize("pressures", [(70, 120, 90), (120, 70, np.nan), (np.inf, 70, 90), (0, 0, 0)])
def test_an_impossible_pressure_is_no_calibration(pressures):
    (estimator := CufflessEstimator()).add_window(ppg(), 0)
    assert not estimator.calibrate(*pressures)
    assert estimator.estimate() is NoEstimateReason.UNCALIBRATED


def test_the_calibration_is_the_newest_minute_with_one_reading_a_window():
    estimator = CufflessEstimator()
    for time_s, mean in enumerate([110, 110, 80, 80, 80, 86, 86, 110]):
        estimator.add_window(ppg(), 10 * time_s)
        estimator.calibrate(120, 70, mean)
    estimator.calibrate(120, 70, 86)
    assert estimator.estimate().mean == pytest.approx(83, abs=0.1)


def test_a_calibration_expires_and_does_not_outlive_a_clock_set_back():
    assert isinstance(after(ppg(), 1800), PressureEstimate)
    assert after(ppg(), 1801) is NoEstimateReason.EXPIRED
    assert after(ppg(), -5) is NoEstimateReason.UNCALIBRATED


@pytest.mark.parametrize("window", [ppg(120), ppg(45), ppg() / 4])
def test_a_very_different_pulse_gives_no_number_and_after_a_minute_needs_a_new_calibration(window):
    estimator = calibrated()
    assert after(window, 10, estimator) is NoEstimateReason.OUT_OF_RANGE
    assert isinstance(after(ppg(), 20, estimator), PressureEstimate)
    assert [after(window, time_s, estimator) for time_s in range(30, 90, 10)][-2:] == [
        NoEstimateReason.OUT_OF_RANGE,
        NoEstimateReason.LOST,
    ]
    assert after(ppg(), 90, estimator) is NoEstimateReason.LOST
    estimator.add_window(window, 100)
    estimator.calibrate(80, 45, 55)
    assert after(window, 110, estimator).mean == pytest.approx(55, abs=0.1)


def test_a_checkpoint_carries_on_where_it_was_taken():
    estimator = calibrated()
    estimator.add_window(ppg(80), 10)
    copy = pickle.loads(pickle.dumps(estimator))
    assert after(ppg(84), 20, copy) == after(ppg(84), 20, estimator) != after(ppg(84), 20)
