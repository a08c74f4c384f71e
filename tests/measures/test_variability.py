import json
import tracemalloc
import warnings

import neurokit2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.signal import lfilter

from artline.measures.variability.catalogue import MEASURES, unavailable
from artline.measures.variability.compute import quick_variability, used_runs, variability
from artline.messages.events import Beat
from artline.messages.totals import trusted_intervals_ms
from artline.messages.vocabulary import Cause


def sinus(count=400, lf_ms=25, hf_ms=20, noise_ms=12, seed=0):
    times_s = 0.8 * np.arange(count)
    wander = lfilter([1], [1, -0.6], np.random.default_rng(seed).normal(0, noise_ms, count))
    return 800 + lf_ms * np.sin(2 * np.pi * 0.1 * times_s) + hf_ms * np.sin(2 * np.pi * 0.25 * times_s) + wander


@pytest.mark.parametrize(("seed", "lf_ms", "hf_ms"), [(0, 25, 20), (1, 40, 10), (2, 8, 35)])
def test_the_measures_agree_with_neurokit(seed, lf_ms, hf_ms):
    intervals = sinus(700, lf_ms, hf_ms, seed=seed)
    ours, peaks = variability(intervals), {"RRI": intervals, "RRI_Time": np.cumsum(intervals) / 1000}
    with warnings.catch_warnings(action="ignore"):
        time, bands = neurokit2.hrv_time(peaks).iloc[0], neurokit2.hrv_frequency(peaks).iloc[0]
    for key, name in {"mean_interval": "MeanNN", "sdnn": "SDNN", "sdsd": "SDSD", "rmssd": "RMSSD"}.items():
        assert ours[key] == approx(time[f"HRV_{name}"])
    assert ours["triangular_index"] == approx(time["HRV_HTI"])
    for size in (20, 50):  # it divides by the intervals, and we by their differences
        assert ours[f"pnn{size}"] * 699 / 700 == approx(time[f"HRV_pNN{size}"])
    assert ours["lf_hf"] == approx(bands["HRV_LFHF"], rel=0.1)
    assert ours["hf_norm"] == approx(100 * bands["HRV_HF"] / (bands["HRV_LF"] + bands["HRV_HF"]), abs=2)
    for percent in (15, 20):
        like = {"dimension": 2, "tolerance": percent / 100 * intervals.std(ddof=1)}
        assert ours[f"apen_{percent}"] == approx(neurokit2.entropy_approximate(intervals, **like)[0])
        assert ours[f"sampen_{percent}"] == approx(neurokit2.entropy_sample(intervals, **like)[0])
    alphas = [neurokit2.fractal_dfa(intervals, np.arange(*boxes), overlap=False)[0] for boxes in ((4, 17), (16, 65))]
    assert [ours["dfa_alpha1"], ours["dfa_alpha2"], ours["dfa_ratio"]] == approx([*alphas, alphas[0] / alphas[1]], 1e-3)


def test_the_poincare_measures_agree_with_neurokit():
    intervals = sinus(80)
    with warnings.catch_warnings(action="ignore"):
        theirs = neurokit2.hrv_nonlinear({"RRI": intervals, "RRI_Time": np.cumsum(intervals) / 1000}).iloc[0]
    ours = variability(intervals)
    assert [ours["sd1"], ours["sd2"], ours["sd1_sd2"]] == approx(list(theirs[["HRV_SD1", "HRV_SD2", "HRV_SD1SD2"]]))


def test_tinn_is_the_base_of_a_triangular_histogram():
    assert variability(np.random.default_rng(0).triangular(730, 780, 880, 20_000))["tinn"] == approx(150, abs=12)


def test_the_bands_share_the_power_of_two_known_waves():
    assert variability(sinus(lf_ms=30, hf_ms=15, noise_ms=0))["lf_hf"] == approx(4, rel=0.05)


def test_the_stress_index_is_the_root_of_baevskys_wherever_the_bins_fall():
    for usual in (800, 825):
        intervals = usual + np.tile([-60, -10, 0, 10, 60], 20)
        assert variability(intervals)["stress_index"] == approx((60 / (2 * usual / 1000 * 0.12)) ** 0.5)


def test_no_difference_spans_a_break():
    for gap in (np.nan, 15_000):
        found = variability(np.r_[np.tile([800, 810], 30), gap, np.tile([900, 910], 30)])
        assert (found["rmssd"], found["pnn50"], found["ectopic_percent"]) == (10, 0, 0)


def test_the_spectrum_needs_an_unbroken_run():
    intervals = sinus()
    intervals[::100] = np.nan
    found = variability(intervals)
    assert set(unavailable(found)) == {"lf_norm", "hf_norm", "lf_hf"}


def test_ectopic_and_missed_beats_barely_move_any_measure():
    clean, spoilt = sinus(600), sinus(600)
    for index in range(10, 560, 90):
        spoilt[index : index + 2] += [-280, 280]
        spoilt[index + 40] *= 2
    before, after = variability(clean), variability(spoilt)
    assert after["ectopic_percent"] == approx(3.5)
    for key in ("mean_rate", "sdnn", "rmssd", "stress_index", "lf_norm", "sampen_20", "dfa_alpha1"):
        assert after[key] == approx(before[key], rel=0.08), key


def test_deep_slow_breathing_is_not_taken_for_ectopy():
    assert variability(900 + 230 * np.sin(2 * np.pi * np.arange(200) / 11))["ectopic_percent"] == 0


@pytest.mark.parametrize("intervals", [np.tile([500, 1100], 200), np.random.default_rng(0).gamma(20, 40, 400)])
def test_bigeminy_and_fibrillation_get_a_rate_and_no_variability(intervals):
    found = variability(intervals)
    assert found["mean_rate"] == approx(60_000 / intervals.mean())
    assert unavailable(found)["rmssd"] == unavailable(found)["stress_index"] == "the rhythm is irregular"


def test_measures_appear_as_the_recording_grows():
    missing = [set(unavailable(variability(sinus(count)))) for count in (0, 10, 40, 160, 400)]
    assert missing[0] > missing[1] > missing[2] > missing[3] > missing[4] == set()
    assert "rmssd" in missing[1] - missing[2] and "lf_hf" in missing[2] - missing[3] and "tinn" in missing[3]


def test_a_paced_rhythm_has_no_stress_index():
    found = variability(np.full(400, 1000 / 1.2))
    assert found["rmssd"] == 0 and unavailable(found)["stress_index"] == "the intervals do not vary"


def test_ten_days_take_little_memory_and_score_like_five_minutes():
    intervals, short = sinus(1_080_000), variability(sinus())
    tracemalloc.start()
    long = variability(intervals)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * intervals.nbytes
    for key in ("rmssd", "stress_index", "lf_norm", "apen_20", "dfa_alpha1"):
        assert long[key] == approx(short[key], rel=0.12), key


@given(st.lists(st.floats() | st.floats(700, 900), max_size=60), st.integers(1, 12))
def test_any_input_gives_finite_numbers_or_none(intervals, repeats):
    with warnings.catch_warnings(action="error"):
        found, quick = variability(np.tile(intervals, repeats)), quick_variability(np.tile(intervals, repeats))
    assert list(json.loads(json.dumps(found, allow_nan=False))) == list(MEASURES)
    assert quick.items() <= found.items()


def test_an_interval_needs_two_trusted_pulses_in_a_row():
    beats = [Beat("a", at, at + 1, None if at == 6 else at + 0.1, 120, 80, 90, None) for at in range(9)]
    beats[3] = Beat("a", 3, 4, 3.1, 300, 300, 300, Cause.FLUSH)
    assert trusted_intervals_ms(beats) == approx([1000, 1000, np.nan, 1000, np.nan, 1000], nan_ok=True)
    assert not len(trusted_intervals_ms([]))


def test_the_used_runs_part_at_breaks_and_ectopic_beats():
    intervals = np.r_[np.full(20, 800), 500, 1100, np.full(10, 800), np.nan, np.full(5, 800)]
    assert [len(run) for run in used_runs(intervals)] == [20, 10, 5]
