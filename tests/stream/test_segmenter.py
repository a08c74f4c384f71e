import itertools

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from artline.messages.vocabulary import FS
from artline.simulator.patient import Patient
from artline.simulator.scenario import simulate
from artline.stream.segmenter import Segmenter
from tests.bedside import analysis, level, patient, sounded


@pytest.mark.parametrize("rate", [25, 45, 75, 140, 220])
@pytest.mark.parametrize("dicrotic_wave", [0, 0.35])
def test_every_onset_is_found_at_any_rate(rate, dicrotic_wave):
    truth = simulate(60, Patient(rate=rate, dicrotic_wave=dicrotic_wave))
    found = [beat.onset for beat in analysis(truth.wave).beats if 5 < beat.onset < 55]
    nearest = [min(truth.onsets, key=lambda onset: abs(onset - each)) for each in found]
    assert nearest == [onset for onset in truth.onsets if nearest[0] <= onset <= nearest[-1]]
    assert found == pytest.approx(nearest, abs=0.04)
    assert len(found) == pytest.approx(50 * rate / 60, rel=0.03, abs=1.5)


def test_a_sudden_tripling_of_the_rate_is_followed():
    beats = analysis(np.r_[patient(30, rate=60), patient(30, 100, 66, 190)]).beats
    assert sum(beat.onset > 40 for beat in beats) == pytest.approx(20 * 190 / 60, abs=3)


@pytest.mark.parametrize(
    "wave", [level(30, 80), level(30, np.nan), 80 + np.random.default_rng(0).normal(0, 0.2, 30 * FS)]
)
def test_a_flat_line_gives_fillers_and_no_beats(wave):
    slices = Segmenter().feed(wave.astype(np.float32)).slices
    assert len(slices) > 20
    assert not any(piece.pulse for piece in slices)


def test_slices_cover_the_trace_and_fillers_are_as_long_as_the_recent_beat():
    slices = Segmenter().feed(np.r_[patient(20, rate=60), level(20, 70)]).slices
    assert all(before.end == after.start for before, after in itertools.pairwise(slices))
    assert slices[-1].seconds == pytest.approx(1, abs=0.05)


WAVE = patient(20)


@given(st.integers(0, len(WAVE) - 1))
def test_one_missing_sample_costs_no_beat(index):
    assert len(analysis(np.where(np.arange(len(WAVE)) == index, np.nan, WAVE)).beats) == len(analysis(WAVE).beats)


@pytest.mark.parametrize("fs", [50, 62.5, 100, 240, 360, 1000])
def test_any_sample_rate_gives_the_same_beats(fs):
    resampled = signal.resample_poly(WAVE.astype(float), int(2 * fs), 2 * FS, padtype="line")
    ours, theirs = analysis(resampled, fs=fs).beats, analysis(WAVE).beats
    assert [beat.onset for beat in ours] == pytest.approx([beat.onset for beat in theirs], abs=0.03)
    assert [beat.systolic for beat in ours] == pytest.approx([beat.systolic for beat in theirs], abs=1)


def test_a_strong_second_wave_is_not_a_second_beat(data):
    signal = wfdb.rdrecord(str(data / "ppg-abp/p2_1119"), channel_names=["ABP"])
    result = analysis(signal.p_signal[:, 0], fs=signal.fs)
    assert sounded(result, "tachycardia") == []
    assert 60 * len(result.beats) / result.duration_s < 100


def test_pulsus_alternans_that_comes_with_a_tachycardia_is_counted_in_full():
    fast = patient(40, 120, 68, 150)
    strong = np.arange(len(fast)) // 50 % 2
    result = analysis(np.r_[patient(30, rate=95), 68 + (fast - 68) * np.where(strong, 1, 0.55)])
    assert sounded(result, "tachycardia")
