import numpy as np
import pytest
import wfdb
from wfdb.processing import compare_annotations, xqrs_detect

from artline.measures.pleth import find_pulses
from artline.measures.qrs import find_qrs
from artline.messages.vocabulary import FS
from artline.simulator.patient import Patient
from artline.simulator.scenario import simulate
from artline.stream.resampler import Resampler


@pytest.mark.parametrize(("rate", "rhythm"), [(25, "sinus"), (75, "sinus"), (190, "sinus"), (90, "fibrillation")])
@pytest.mark.parametrize("gain", [1, -1000])
def test_every_qrs_is_found_whatever_the_rate_and_the_lead(rate, rhythm, gain):
    own = simulate(30, Patient(rate=rate, rhythm=rhythm))
    true = [onset - 0.2 for onset in own.onsets if 1 < onset - 0.2 < 29]
    assert find_qrs(gain * own.signal("ecg")).between(1, 29).times == pytest.approx(true, abs=0.03)


@pytest.mark.parametrize("rate", [30, 75, 160])
def test_the_pleth_gives_the_pulse_rate(rate):
    pulses = find_pulses(simulate(30, Patient(rate=rate)).signal("ppg")).between(1, 29)
    assert pulses.rate == pytest.approx(rate, rel=0.02) and np.median(pulses.likeness) > 0.98


@pytest.mark.parametrize("record", ["v131l", "t777l", "b339l"])
def test_real_beats_agree_with_xqrs(data, record):
    ecg = wfdb.rdrecord(str(data / "icu-2015" / record), channel_names=["ECG"], sampto=250 * 60).p_signal[:, 0]
    ours = find_qrs(Resampler(250).feed(np.float32(ecg))).times
    found = compare_annotations(xqrs_detect(ecg, 250, verbose=False), np.rint(ours * 2 * FS).astype(int), 37)
    assert min(found.sensitivity, found.positive_predictivity) > 0.95
