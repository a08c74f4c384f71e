"""The shipped weights have seen these recordings, so this guards against losses. It measures no accuracy."""

import csv
from functools import cache

import numpy as np
import pytest
import wfdb

from artline.messages.vocabulary import Claim
from tests.bedside import analysis, sounded


@cache
def result(record, claim=None):
    signal = wfdb.rdrecord(str(record), channel_names=["ABP"])
    return analysis(signal.p_signal[:, 0], fs=signal.fs, claims=[claim] if claim else [])


def rows(data, name, **wanted):
    found = [
        row | {"path": path.parent / row["record"]}
        for path in data.glob(f"*/{name}.csv")
        for row in csv.DictReader(path.read_text().splitlines())
        if wanted.items() <= row.items()
    ]
    assert found
    return found


def sounds(row, *kinds):
    start = float(row["start"])
    return any(
        alarm.kind in kinds and alarm.start <= start + 25 and (alarm.end or np.inf) >= start + 4
        for alarm in sounded(result(row["path"]))
    )


def test_every_real_alarm_sounds(data):
    assert [row for row in rows(data, "episodes", label="real") if not sounds(row, row["kind"])] == []


def test_every_collapse_sounds(data):
    assert [
        row for row in rows(data, "episodes", label="collapse") if not sounds(row, "pulseless", "hypotension")
    ] == []


def test_false_alarms_stay_silent(data):
    assert np.mean([sounds(row, row["kind"]) for row in rows(data, "episodes", label="false")]) <= 0.05


def test_no_real_monitor_alarm_is_refuted(data):
    for row in rows(data, "monitor_alarms", real="true"):
        assert result(row["path"], (float(row["time"]), Claim(row["kind"]))).verdicts[0].verdict != "refuted", row


@pytest.mark.parametrize("record", ["237", "403"])
def test_beats_match_published_systolic_peaks(data, record):
    if not (data / "beats-long" / f"{record}.atr").exists():
        pytest.skip("Liu et al.'s marks are not published with the recordings, so `make data` does not fetch them")
    marks = wfdb.rdann(str(data / "beats-long" / record), "atr")
    reference, peaks = (
        marks.sample / marks.fs,
        np.array([beat.peak for beat in result(data / "beats-long" / record).beats]),
    )
    matched = np.searchsorted(peaks, reference + 0.15) > np.searchsorted(peaks, reference - 0.15)
    assert 2 * matched.sum() / (len(reference) + len(peaks)) > 0.998
