"""Illness and trouble with the line at the same time."""

import re
from functools import cache
from zlib import crc32

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from artline.evaluation import illnesses
from artline.evaluation.line_troubles import TROUBLES
from artline.messages.events import Reading
from artline.messages.inputs import Acknowledge
from artline.messages.totals import Totals
from artline.messages.vocabulary import FS, LIMIT_KINDS
from artline.models.classifier import NetworkClassifier
from artline.simulator.artifacts import band_noise
from artline.simulator.line import through_line
from artline.stream.recordings.recording import open_recording
from artline.stream.resampler import Resampler
from tests.bedside import RELEASED, Always, Bedside, analysis, kinds, level, patient, sounded

ONSET_S, LENGTH_S = 45, 85
TIME = np.arange(LENGTH_S * FS) / FS
ILLNESSES = {  # systolic, diastolic and rate, and the alarm for them
    "hypotension": ((78, 46, 92), "hypotension"),
    "shock": ((56, 33, 115), "hypotension"),
    "narrow pulse": ((80, 67, 110), "hypotension"),
    "crisis": ((220, 122, 85), "hypertension"),
    "tachycardia": ((110, 72, 170), "tachycardia"),
    "heart block": ((138, 60, 33), "bradycardia"),
}


def ill(vitals, seed=0, seconds=LENGTH_S):
    return patient(seconds, episodes=[("hypotension", ONSET_S, 999, *vitals)], seed=seed)


def arrest(settled=20, seed=0, before=None):
    """The heart stops at the end of `before`."""
    before = patient(ONSET_S, episodes=[("pulseless", ONSET_S - 0.8, 99)], seed=seed) if before is None else before
    time = TIME[: (LENGTH_S - ONSET_S) * FS]
    return np.r_[before, settled + (before[-1] - settled) * np.exp(-time / 2) + 0.6 * np.sin(1.5 * time)]


def with_noise(low_hz, high_hz, mmhg):
    return lambda wave, rng: wave + mmhg * band_noise(len(wave), low_hz, high_hz, rng) * (TIME > ONSET_S - 12)


def flushed(wave, rng):
    starts = ONSET_S + rng.uniform([1, 11], [4, 17])
    return through_line(np.where(((TIME[:, None] - starts) % 999 < 1.5).any(1), 280, wave), 16, 0.3)


def positional(wave, rng, free_s=5, cycle_s=15):
    time = np.arange(len(wave)) / FS
    free = (time < 25) | ((time + rng.uniform(0, cycle_s)) % cycle_s < free_s)
    return np.where(free, wave, through_line(wave, 0.25, 1.2))


DISTURBANCES = {
    "shivering": with_noise(5, 11, 5),
    "moving": with_noise(0.8, 4, 5),
    "swung tubing": with_noise(3, 20, 10),
    "flushed": flushed,
    "damped": lambda wave, rng: np.where(TIME < 10, wave, through_line(wave, 3, 1.8)),
    "ringing": lambda wave, rng: through_line(wave, 8, 0.15),
    "positional": positional,
}


@cache
def version_1():
    return NetworkClassifier(RELEASED / "weights-1.safetensors")


def disturbed(wave, name, seed=0):
    return DISTURBANCES[name](wave, np.random.default_rng(seed))


def new_alarms(result, within_s):
    return [alarm.kind for alarm in sounded(result) if ONSET_S < alarm.start <= ONSET_S + within_s]


@pytest.mark.parametrize("disturbance", DISTURBANCES)
@pytest.mark.parametrize("network", [lambda: None, version_1], ids=["shipped", "version 1"])
def test_each_illness_sounds_through_each_disturbance_and_a_well_patient_does_not(disturbance, network):
    def alarms(wave, within_s):
        return new_alarms(analysis(disturbed(wave, disturbance), network()), within_s)

    assert [name for name, (vitals, kind) in ILLNESSES.items() if kind not in alarms(ill(vitals), 30)] == []
    assert "pulseless" in alarms(arrest(), 15)
    assert set(alarms(patient(LENGTH_S), 40)) <= {"check_line"}


@settings(max_examples=100)
@given(
    st.sampled_from([*ILLNESSES, "arrest"]),
    st.lists(st.sampled_from(list(DISTURBANCES)), min_size=1, max_size=2, unique=True),
    st.floats(0.95, 1.05),
    st.integers(0, 10_000),
)
def test_no_sick_patient_is_left_in_silence(illness, disturbances, scale, seed):
    wave = arrest(25 * scale**8, seed) if illness == "arrest" else ill(scale * np.array(ILLNESSES[illness][0]), seed)
    for name in disturbances:
        wave = disturbed(wave, name, seed)
    assert new_alarms(analysis(wave), 35)


@pytest.mark.parametrize("disturbance", ["shivering", "moving", "swung tubing"])
def test_the_backstop_sounds_them_under_a_network_that_trusts_nothing(disturbance):
    def alarms(wave):
        return new_alarms(analysis(disturbed(wave, disturbance), Always(True)), 25)

    assert [name for name, (vitals, kind) in ILLNESSES.items() if kind not in alarms(ill(vitals))] == []


@pytest.mark.parametrize("network", [None, Always(True)])
@pytest.mark.parametrize("disturbance", ["shivering", "moving", "swung tubing", "damped"])
def test_bigeminy_is_no_bradycardia_under_noise(disturbance, network):
    wave = disturbed(patient(LENGTH_S, 125, 70, 76, "bigeminy"), disturbance)
    assert not set(kinds(analysis(wave, network))) & set(LIMIT_KINDS)


@pytest.mark.parametrize(
    ("record", "illness", "trouble", "seed"),
    [
        ("beats-clean/154", "narrow pulse", "a sound line", 0),  # trusted at first, and then taken for damping
        ("ppg-abp/p2_2415", "narrow pulse", "a sound line", 2),
        ("beats-clean/156", "heart block", "movement", 0),  # the trace repeats best over two beats
        ("ppg-abp/p2_0212", "heart block", "movement", 2),  # the noise passes for beats
    ],
)
def test_an_illness_that_resembles_a_line_trouble_sounds_in_time(data, record, illness, trouble, seed):
    recording, (sick,) = open_recording(data / record), [each for each in illnesses.ILLNESSES if each.name == illness]
    beats = illnesses.steady_beats(Resampler(recording.fs).feed(np.concatenate(list(recording.blocks()))))
    rng = np.random.default_rng([seed, crc32(f"{recording.name} {illness} {trouble}".encode())])
    (first, *_) = sounded(analysis(TROUBLES[trouble](illnesses.falling_ill(beats, sick, rng), rng)))
    assert first.kind in sick.kinds and 0 < first.start - illnesses.ONSET_S <= sick.due_s


@pytest.mark.parametrize(("vitals", "sounds"), [((84, 69, 170), True), ((83, 66, 145), True), ((84, 69, 75), False)])
def test_a_racing_heart_explains_a_narrow_pulse_on_a_line_that_was_never_trusted(vitals, sounds):
    assert ("hypotension" in kinds(analysis(patient(25, *vitals), Always(True)))) == sounds


class TestPulseless:
    @pytest.mark.parametrize("network", [None, Always(True), Always(False)])
    @pytest.mark.parametrize("disturbance", DISTURBANCES)
    def test_it_sounds_in_15_s_on_a_noisy_line_whatever_the_network_says(self, disturbance, network):
        assert "pulseless" in new_alarms(analysis(disturbed(arrest(), disturbance), network), 15)

    def test_tubing_that_swings_in_a_steady_rhythm_is_no_pulse(self):
        assert "pulseless" in new_alarms(analysis(arrest() + 7 * np.sin(2 * np.pi * 1.4 * TIME)), 15)

    @pytest.mark.parametrize("settled", [51, 55])
    def test_it_sounds_for_a_pressure_that_settles_high(self, settled):
        assert new_alarms(analysis(arrest(settled)), 10) == ["pulseless"]

    @pytest.mark.parametrize("settled", [10, 12, 15])
    @pytest.mark.parametrize("flush_s", [-1, 1, 3])
    def test_and_for_one_that_settles_low_after_a_flush(self, settled, flush_s):
        wave = np.where(abs(TIME - ONSET_S - flush_s - 1) < 1, 290, arrest(settled))
        assert "pulseless" in new_alarms(analysis(through_line(wave, 16, 0.3)), 15)

    def test_but_not_for_a_line_that_is_opened_to_air_with_its_zero_off(self):
        assert kinds(analysis(np.r_[patient(30), level(17, 12), patient(20)])) == []

    def test_it_sounds_minutes_into_a_line_with_no_pulse_left(self):
        wave = arrest(before=patient(420))
        wave[30 * FS :] = through_line(wave, 0.1, 1)[30 * FS :]
        assert [420 < alarm.start <= 435 for alarm in sounded(analysis(wave), "pulseless")] == [True]

    @pytest.mark.parametrize("returned", [(120, 68, 75), (88, 48, 110)])
    def test_a_second_arrest_is_a_new_alarm(self, returned):
        wave = arrest(before=np.r_[arrest()[: 65 * FS], patient(20, *returned)])
        first, second = sounded(analysis(wave), "pulseless")
        assert first.end < 85 < second.start < 93

    @pytest.mark.parametrize("disturbance", ["moving", "ringing"])
    def test_an_arrest_is_the_patient_with_a_mean_that_shows_and_counts(self, disturbance):
        wave = disturbed(arrest(18), disturbance)
        result = analysis(wave)
        assert all(end < ONSET_S + 10 for _, end, _ in result.artifacts)
        assert Totals.of(result.minutes).after["hypotension"].duration_s > 30
        last = Bedside().play(wave.astype(np.float32)).of(Reading)[-1]
        assert (last.trusted.mean, last.cause) == (pytest.approx(18, abs=2), None)


class TestBlindness:
    def test_glimpses_of_a_pulse_do_not_restart_the_count(self):
        wave = patient(150)
        wave[20 * FS :] = np.where(np.arange(130 * FS) / FS % 22 < 16, 86, wave[20 * FS :])
        (alarm,) = sounded(analysis(wave))
        assert (alarm.kind, alarm.end) == ("check_line", None) and alarm.start < 20 + 45

    def test_a_line_under_check_line_that_gets_worse_sounds_afresh(self):
        bed = Bedside().play(patient(100, artifacts=[("damping", 20, 100)])[: 70 * FS])
        (first,) = [alarm for alarm in bed.alarms if alarm.showing]
        bed.do(Acknowledge, first.id, "nurse", 180).play(np.linspace(90, 250, 28 * FS, dtype=np.float32))
        (second,) = [alarm for alarm in bed.alarms if alarm.showing]
        assert (first.kind, second.kind, second.acknowledged) == ("check_line", "check_line", None)


class TestFalseHypertension:
    @pytest.mark.parametrize(("leak_s", "fade_s"), [(20, 0.1), (50, 8), (90, 14), (200, 30)])
    def test_none_from_a_blocked_line_that_creeps_toward_the_bag(self, leak_s, fade_s):
        wave, since = patient(150), np.maximum(np.arange(150 * FS) / FS - 30, 0)
        blocked = 87 + (wave - 87) * np.exp(-since / fade_s) + 213 * (1 - np.exp(-since / leak_s))
        assert set(kinds(analysis(blocked))) == {"check_line"}

    @pytest.mark.parametrize("leak_s", [3, 15, 40, 90])
    def test_none_from_a_blood_draw_in_mean_only(self, leak_s):
        draw = 300 - 225 * np.exp(-np.arange(25 * FS) / FS / leak_s)
        assert kinds(analysis(np.r_[level(40, 75), draw, level(30, 75)], mean_only=True, mean_high=95)) == []

    def test_but_a_pump_that_settles_too_high_sounds(self):
        wave = np.r_[level(40, 75), np.linspace(75, 105, 5 * FS), level(30, 105)]
        assert kinds(analysis(wave, mean_only=True, mean_high=95)) == ["hypertension"]

    @pytest.mark.parametrize("natural_hz", [5, 6.5])
    def test_none_from_a_ringing_line_with_a_normal_mean(self, natural_hz):
        wave = patient(90, 150, 68, natural_hz=40)
        wave[30 * FS :] = through_line(wave, natural_hz, 0.1)[30 * FS :]
        result = analysis(wave)
        assert "hypertension" not in kinds(result)
        assert ("hypertension", "ringing") in [(alarm.kind, alarm.cause) for alarm in result.alarms]


@pytest.mark.parametrize("levels", [(-72, -48, -24, 0, 24, 48), (48, 24, 0, -24, -48, -72), (0, 48, -72, 24, -24)])
def test_a_monitors_square_test_wave_is_no_patient(levels):
    time = np.arange(33 * FS) / FS
    square = np.resize(levels, 11)[(time // 3).astype(int)] + 48 * (time * 15.6 % 1 < 0.5)
    result = analysis(np.r_[square, patient(40)])
    assert set(kinds(result)) <= {"check_line"}
    assert all(beat.cause for beat in result.beats if beat.end < 32)


@pytest.mark.parametrize(
    ("vitals", "step", "kind"), [((104, 58, 75), -15, "hypotension"), ((150, 80, 75), 15, "hypertension")]
)
def test_a_step_in_all_pressures_sounds_with_a_hint_at_the_transducer(vitals, step, kind):
    (alarm,) = sounded(analysis(patient(70, *vitals) + step * (TIME[: 70 * FS] > 40)))
    assert alarm.kind == kind and "transducer" in alarm.reason


@pytest.mark.parametrize("step", [25, 35, 45])
def test_the_hint_gives_the_whole_step_and_none_is_given_for_one_too_large(step):
    (alarm,) = sounded(analysis(patient(70, 110, 64) - step * (TIME[: 70 * FS] > 40)))
    told = [int(each) for each in re.findall(r"about (\d+) mmHg", alarm.reason or "")]
    assert told == [pytest.approx(step, abs=2)] * (step < 40)


def test_a_real_fall_and_a_slow_one_get_no_such_hint():
    slow = patient(85, 104, 58) - 16 * np.clip(TIME / 60, 0, 1)
    assert [alarm.reason for wave in (ill((80, 48, 95)), slow) for alarm in sounded(analysis(wave))] == [None, None]


class TestClippedSystolic:
    def test_it_is_an_at_least_that_sounds_and_stays_out_of_the_averages(self):
        result = analysis(np.minimum(np.r_[patient(30), patient(90, 210, 90)], 180))
        assert kinds(result) == ["hypertension"]
        assert {beat.clipped for beat in result.beats if 33 < beat.onset < 118} == {True}
        assert not any(beat.clipped for beat in result.beats if beat.onset < 29)
        first, second = result.minutes
        assert first.vitals.systolic < 130 and (second.vitals.systolic, second.highest.systolic) == (None, 180)

    def test_it_ends_no_hypertension(self):
        wave = np.r_[patient(30, 190, 60), np.minimum(patient(150, 190, 60), 150)]
        assert [alarm.end for alarm in sounded(analysis(wave), "hypertension")] == [None]

    def test_real_pulses_are_called_clipped_only_where_the_monitor_clipped_them(self, data):
        def clipped(record):
            signal = wfdb.rdrecord(str(data / record), channel_names=["ABP"])
            return [beat.systolic for beat in analysis(signal.p_signal[:, 0], fs=signal.fs).beats if beat.clipped]

        assert [path.stem for path in data.glob("beats-clean/*.hea") if clipped(path.with_suffix(""))] == []
