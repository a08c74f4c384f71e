import numpy as np
import pytest
from scipy import signal

from artline.analysis.run import analyze_blocks
from artline.limits import Limits
from artline.messages.vocabulary import FS
from artline.simulator.line import through_line
from artline.stream.recordings.recording import open_recording
from tests.bedside import analysis, patient, shipped


@pytest.mark.parametrize(
    ("natural_hz", "damping", "finding"),
    [
        (6, 0.3, "underdamped"),
        (12, 0.15, "underdamped"),
        (12, 0.65, "adequate"),
        (24, 0.3, "adequate"),
        (8, 1.6, "overdamped"),
    ],
)
def test_flushes_measure_a_line_of_known_frequency_and_damping(natural_hz, damping, finding):
    artery, flushes = patient(120, natural_hz=40), np.arange(15, 115, 12.1)
    for start in flushes:
        artery[int(start * FS) : int((start + 1.5) * FS)] = 300
    advice = analysis(through_line(artery, natural_hz, damping)).advice
    assert len(advice) == len(flushes)
    assert np.median([each.natural_hz for each in advice]) == pytest.approx(natural_hz, rel=0.1)
    assert np.median([each.damping for each in advice]) == pytest.approx(damping, rel=0.15)
    assert [each.finding for each in advice].count(finding) >= len(flushes) - 1


def test_movement_is_not_taken_for_a_flush():
    assert analysis(patient(120, artifacts=[("motion", start, start + 4) for start in range(10, 110, 10)])).advice == []


def test_a_slowly_forming_clot_is_advised_once():
    minutes = [
        patient(60, natural_hz=hz, damping=2, seed=seed)
        for seed, hz in enumerate([40] * 8 + list(np.geomspace(30, 3, 25)))
    ]
    assert [each.finding for each in analysis(np.concatenate(minutes)).advice] == ["slowly_damping"]


def test_a_pulse_that_narrows_but_stays_sharp_is_the_patient():
    minutes = [patient(60, 120 - step, 68 + step / 2, seed=step) for step in [0] * 8 + list(range(20))]
    assert analysis(np.concatenate(minutes)).advice == []


def flushed(natural_hz, damping, *, bag=220, snap=0, seconds=1.5, every=12.1, systolic=120, diastolic=68, seed=0):
    """Eight flushes at 100 Hz with the pulse riding on them. `snap` is the valve's impulse, in mmHg for 10 ms."""
    rng, fine = np.random.default_rng(seed), 1000
    artery = patient(20 + 8 * every, systolic, diastolic, natural_hz=40, seed=seed)
    time = np.arange(len(artery) * fine // FS) / fine
    pressure = np.interp(time, np.arange(len(artery)) / FS, artery)
    for start in 15 + every * np.arange(8) + rng.uniform(0, 0.05 * every, 8):
        flush = (time >= start) & (time < start + seconds)
        pressure[flush] = bag + 0.4 * (pressure[flush] - artery.mean())
        pressure[(time >= start + seconds) & (time < start + seconds + 0.01)] -= snap
    omega = 2 * np.pi * natural_hz
    trace = signal.lfilter(*signal.bilinear([omega**2], [1, 2 * damping * omega, omega**2], fine), pressure - 90) + 90
    return trace[::10] + rng.normal(0, 0.5, len(trace[::10]))


def assert_measured(trace, natural_hz, damping, least=6):
    advice = analysis(trace, fs=100).advice
    assert least <= len(advice) <= 8
    assert [each.natural_hz for each in advice] == pytest.approx([natural_hz] * len(advice), rel=0.15)
    assert [each.damping for each in advice] == pytest.approx([damping] * len(advice), abs=0.12)


@pytest.mark.parametrize("bag", [190, 260])
@pytest.mark.parametrize("snap", [0, 500])
@pytest.mark.parametrize(("natural_hz", "damping"), [(8, 0.25), (14, 0.2), (16, 0.35), (22, 0.15)])
def test_a_weak_bag_with_the_pulse_riding_on_it_and_a_valve_that_snaps(natural_hz, damping, bag, snap):
    assert_measured(flushed(natural_hz, damping, bag=bag, snap=snap, seed=natural_hz), natural_hz, damping)


def test_an_undershoot_beyond_the_range_of_the_monitor():
    trace = flushed(15, 0.2, snap=550)
    assert trace.min() < -250
    assert_measured(trace, 15, 0.2)
    assert_measured(np.minimum(trace, 180), 15, 0.2)


@pytest.mark.parametrize("every", [12.1, 1.3])
def test_short_flushes_alone_and_in_a_row(every):
    assert_measured(flushed(15, 0.25, snap=300, seconds=0.3, every=every), 15, 0.25)


def test_a_bag_barely_above_a_high_systolic():
    assert_measured(flushed(15, 0.25, bag=220, snap=300, systolic=205, diastolic=100), 15, 0.25)


def test_a_stopcock_reopened_after_a_creep_is_not_an_overdamped_line():
    artery = patient(60)
    artery[20 * FS : 30 * FS] = np.linspace(90, 260, 10 * FS)
    artery[30 * FS : 31 * FS] += 170 * np.exp(-np.arange(FS) / (0.06 * FS))
    assert analysis(artery).advice == []


def test_a_flush_out_to_the_air_does_not_test_the_line():
    artery = patient(60, natural_hz=40)
    artery[20 * FS : 26 * FS] = 0
    artery[22 * FS : 23 * FS] = 300
    assert analysis(through_line(artery, 15, 0.2)).advice == []


def test_chunk_size_changes_no_flush_test():
    trace = flushed(15, 0.25, snap=300).astype(np.float32)
    chunks = np.array_split(trace, len(trace) // 37)
    assert analyze_blocks(chunks, 100, shipped(), Limits(), ()).advice == analysis(trace, fs=100).advice != []


def flush_tests(data, record):
    recording = open_recording(next(data.glob(f"*/{record}.hea")), ["ABP"])
    advice = analyze_blocks(recording.blocks(), recording.fs, shipped(), Limits(), ()).advice
    return [each for each in advice if each.natural_hz]


# Model-labelled releases. The period and the ratio of the half-swings are read from the first three turning points.
@pytest.mark.parametrize(
    ("record", "released_s", "ringing_hz", "damping"),
    [
        ("1022", 137.5, 26.3, 0.27),
        ("1022", 146.4, 22.7, 0.02),
        ("2063", 275.6, 17.5, 0.54),
        ("237", 824.1, 14.7, 0.37),
        ("b600s", 256.9, 13.1, 0.18),
        ("f407l", 31.8, 9.3, 0.35),
        ("v168s", 244.3, 13.4, 0.17),
        ("v168s", 248.5, 13.1, 0.18),
        ("v318s", 201.4, 19.6, 0.44),
        ("v318s", 285.6, 19.1, 0.46),
        ("v626s", 38.5, 20.5, 0.44),
    ],
)
def test_real_flushes_agree_with_their_ringing(data, record, released_s, ringing_hz, damping):
    (advice,) = [each for each in flush_tests(data, record) if 0 < each.time - released_s < 2]
    assert advice.natural_hz == pytest.approx(ringing_hz, rel=0.15)
    assert advice.damping == pytest.approx(damping, abs=0.18)


@pytest.mark.parametrize("record", ["149", "171", "2800", "3266", "a123l", "a272s", "b286s", "v176s", "v466s"])
def test_real_movement_tall_pulses_and_reopened_stopcocks_find_no_fault_with_the_line(data, record):
    assert [each for each in flush_tests(data, record) if each.finding != "adequate"] == []
