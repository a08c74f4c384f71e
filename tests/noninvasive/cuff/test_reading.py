from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from artline.errors import InputError
from artline.noninvasive.cuff.files import read_trace
from artline.noninvasive.cuff.grades import Agreement, who_class
from artline.noninvasive.cuff.reading import measure
from artline.simulator.cuff import Arm
from artline.simulator.cuff_drivers import Deflation, Inflation
from artline.simulator.patient import Patient
from tests.cuffs import cuff_trace, deflation, save_trace


def values(reading):
    return reading.systolic, reading.diastolic, reading.mean, reading.rate


def from_pressure(mmhg, level):
    return mmhg[np.flatnonzero(mmhg > level)[-1] :]


def test_the_ratios_are_read_off_a_known_envelope():
    time = np.arange(5000) / 100
    ramp = 180 - 3 * time
    reading = measure(ramp + np.exp(-(((ramp - 95) / 25) ** 2) / 2) * np.sin(2 * np.pi * 1.25 * time), 100)
    above, below = 25 * np.sqrt(-2 * np.log([0.436, 0.671]))
    assert values(reading) == pytest.approx((95 + above, 95 - below, 95, 75), abs=1)


@pytest.mark.parametrize(
    ("mode", "driver"),
    [
        ("deflation", Deflation(165)),
        ("stepwise deflation", Deflation(165, step_mmhg=8)),
        ("inflation", Inflation(165)),
    ],
)
def test_each_way_of_working_a_cuff_is_recognised(mode, driver):
    reading = measure(cuff_trace(driver), 100)
    assert reading.mode == mode
    assert (reading.systolic, reading.diastolic) == pytest.approx((120, 70), abs=8)
    assert reading.rate == pytest.approx(72, abs=2)


@pytest.mark.parametrize(
    "patient",
    [Patient(75, 45, 130), Patient(200, 115, 80), Patient(130, 70, 38), Patient(110, 70, 190)],
    ids=["shock", "crisis", "slow", "fast"],
)
def test_abnormal_patients_are_measured(patient):
    reading = measure(cuff_trace(Deflation(patient.systolic + 40, 18), patient), 100)
    assert values(reading)[:2] == pytest.approx((patient.systolic, patient.diastolic), rel=0.13, abs=8)
    assert reading.rate == pytest.approx(patient.rate, rel=0.03)


def test_fibrillation_is_a_pulse():
    reading = measure(cuff_trace(Deflation(175), Patient(120, 70, 90, "fibrillation")), 100)
    assert (reading.systolic, reading.diastolic) == pytest.approx((120, 70), abs=15)


def test_pumping_and_the_dump_are_left_out():
    mmhg = deflation()
    reading = measure(mmhg, 100)
    assert reading.start_s == pytest.approx(mmhg.argmax() / 100, abs=1)
    assert mmhg[int(reading.end_s * 100)] > 22


def test_the_last_cycle_counts():
    later = cuff_trace(Deflation(200), Patient(160, 95, 72))
    assert measure(np.r_[deflation(), later], 100).systolic == pytest.approx(measure(later, 100).systolic, abs=0.5)


def test_a_systolic_just_above_the_trace_is_marked():
    whole = measure(deflation(), 100)
    cut = measure(from_pressure(deflation(), whole.systolic + 2), 100)
    assert (whole.extrapolated, cut.extrapolated) == ((), ("systolic",))
    assert cut.systolic == pytest.approx(whole.systolic, abs=5)


def shaken(mmhg):
    return mmhg + np.convolve(np.random.default_rng(0).normal(0, 1, len(mmhg)), np.hanning(50), "same")


@pytest.mark.parametrize(
    ("trace", "reason"),
    [
        (lambda: cuff_trace(Deflation(165), arm=Arm(artery_ml=0)), "no pulse"),
        (lambda: np.linspace(180, 30, 5000), "no pulse"),
        (lambda: cuff_trace(Deflation(100)), "too little inflation"),
        (lambda: np.zeros(3000), "too little inflation"),
        (lambda: deflation()[: -len(from_pressure(deflation(), 80))], "below diastolic"),
        (lambda: shaken(deflation()), "movement|no pulse"),
        (lambda: np.r_[np.linspace(0, 180, 400), np.linspace(180, 0, 300)], "too fast"),
        (lambda: deflation() + 760, "absolute pressure"),
        (lambda: np.full(3000, np.nan), "0.0 s of samples"),
    ],
)
def test_a_useless_trace_gets_its_reason(trace, reason):
    with pytest.raises(InputError, match=reason):
        measure(trace(), 100)


@settings(max_examples=80)
@given(st.lists(st.floats(-50, 350), min_size=2, max_size=12), st.integers(1, 7000), st.sampled_from([0, 0.05, 2]))
def test_a_trace_without_a_pulse_never_gives_numbers(corners, length, noise):
    mmhg = np.interp(np.linspace(0, len(corners) - 1, length), range(len(corners)), corners)
    with pytest.raises(InputError):
        measure(mmhg + np.random.default_rng(length).normal(0, noise, length), 100)


@given(st.integers(0, 5000), st.integers(1, 3000), st.sampled_from([np.nan, np.inf, 0, 250]))
def test_any_damage_gives_a_refusal_or_ordered_pressures(start, length, value):
    mmhg = deflation().copy()
    mmhg[start : start + length] = value
    with suppress(InputError):
        reading = measure(mmhg, 100)
        assert reading.diastolic < reading.mean < reading.systolic


@pytest.mark.parametrize(("fs", "header"), [(20, "t,mmHg"), (250, "time,BP"), (2000, "time,presion")])
def test_a_loggers_rate_and_names_change_nothing(tmp_path, fs, header):
    mmhg = deflation()
    logged = np.interp(np.arange(0, len(mmhg) / 100, 1 / fs), np.arange(len(mmhg)) / 100, mmhg)
    reading = measure(*read_trace(save_trace(tmp_path / "cuff.csv", logged, fs, header)))
    assert values(reading) == pytest.approx(values(measure(mmhg, 100)), abs=1.5)


def test_a_logger_may_change_its_pace(tmp_path):
    rows = np.r_[:1800, 1800 : len(deflation()) : 3]
    np.savetxt(path := tmp_path / "cuff.csv", np.c_[rows / 100, deflation()[rows]], "%.3f", ",")
    assert values(measure(*read_trace(path))) == pytest.approx(values(measure(deflation(), 100)), abs=1.5)


def test_the_real_calibration_hold_is_refused(data):
    with pytest.raises(InputError, match="no pulse"):
        measure(*read_trace(data / "cuff/cuff_01.csv"))


@pytest.mark.parametrize("number", range(2, 15))
def test_a_real_trace_is_plausible_and_survives_noise_and_a_late_start(data, number):
    mmhg, fs = read_trace(data / f"cuff/cuff_{number:02}.csv")
    whole = measure(mmhg, fs)
    assert 90 < whole.systolic < 135 and 55 < whole.diastolic < 80 and 60 < whole.rate < 100
    late = from_pressure(mmhg, whole.systolic + 20)
    spoilt = measure(late + np.random.default_rng(number).normal(0, 0.3, len(late)), fs)
    assert values(spoilt) == pytest.approx(values(whole), abs=4)


@pytest.mark.parametrize(
    ("systolic", "diastolic", "name"),
    [
        (119, 79, "optimal"),
        (119.6, 60, "normal"),
        (110, 85, "high normal"),
        (159, 99, "grade 1 hypertension"),
        (125, 100, "grade 2 hypertension"),
        (180, 70, "grade 3 hypertension"),
    ],
)
def test_the_higher_who_class_wins(systolic, diastolic, name):
    assert who_class(systolic, diastolic) == name


def test_grades_turn_at_their_published_limits():
    assert Agreement.of(np.repeat([5, -10, 15, -16], [60, 25, 10, 5])).bhs_grade == "A"
    assert Agreement.of(np.repeat([5, -10, 15, -16], [59, 26, 10, 5])).bhs_grade == "B"
    assert [Agreement(*errors, ()).meets_aami for errors in ((-4.9, 7.9), (-5, 1), (0, 8))] == [True, False, False]
