import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from artline.measures.variability.catalogue import MEASURES
from artline.measures.variability.compute import quick_variability
from artline.messages.vocabulary import FS
from artline.simulator.patient import Patient, beat_pressure
from tests.bedside import arrest_record
from tests.fingertips import filmed, people


def test_pulse_gives_json_a_table_and_a_plot(run):
    finger = filmed("finger.mp4", Patient(rate=66), 30)
    code, out, _ = run("pulse", "finger.mp4", "--json", "--plot", "pulse.png")
    result, truth = json.loads(out), quick_variability(1000 * np.diff(finger.onsets_s))
    assert code == 0 and Path("pulse.png").read_bytes().startswith(b"\x89PNG")
    assert result["rate"] == approx(66, abs=0.5) == 60_000 / np.mean(result["intervals_ms"])
    assert result["hrv"]["rmssd"] == approx(truth["rmssd"], abs=3)
    assert result["stress_index"] == approx(truth["stress_index"], rel=0.2)
    assert result["hrv"]["lf_hf"] is None and "120 s" in result["unavailable"]["lf_hf"]
    table = run("pulse", "finger.mp4")[1]
    assert all(measure.name in table for measure in MEASURES.values()) and "? needs 120 s" in table


def test_no_finger_gets_that_reason_and_no_numbers(run):
    room = np.c_[33 * np.arange(900), np.random.default_rng(0).normal(120, 2, (900, 3))]
    np.savetxt("room.csv", room, delimiter=",")
    code, out, err = run("pulse", "room.csv", "--json", "--plot", "why.svg")
    assert (code, out, err.count("\n")) == (1, "", 1) and "no finger on the lens" in err and Path("why.svg").exists()


@pytest.mark.parametrize(("column", "signal"), [("ABP", "abp"), ("PLETH", "ppg")])
def test_hrv_finds_the_signal_and_leaves_a_flush_out(run, column, signal):
    wave, onsets_s = beat_pressure(Patient(), 120, (), np.random.default_rng(0))
    wave[50 * FS : 56 * FS] = 300
    np.savetxt("bed.csv", np.c_[np.arange(len(wave)) / FS, wave], "%.3f", ",", header=f"time,{column}", comments="")
    result = json.loads(run("hrv", "bed.csv", "--json")[1])
    assert json.loads(run("hrv", "bed.csv", "--json", "--channels", 1)[1]) == result
    assert result["signal"] == signal and len(result["runs"]) >= 2 and 95 < result["hrv"]["normal_s"] < 114
    assert result["hrv"]["rmssd"] == approx(quick_variability(1000 * np.diff(onsets_s))["rmssd"], abs=3)


@pytest.mark.parametrize("name", ["arrest.hea", "arrest.dat", "arrest"])
def test_hrv_takes_no_records_header_for_a_list_of_intervals(run, tmp_path, name):
    arrest_record(tmp_path)
    assert json.loads(run("hrv", name, "--json")[1])["signal"] == "abp"


def test_hrv_reads_intervals_and_refuses_too_few(run):
    np.savetxt("strap.txt", np.tile([800, 830], 30))
    result = json.loads(run("hrv", "strap.txt", "--json")[1])
    assert (result["signal"], result["hrv"]["rmssd"], result["runs"]) == ("intervals", 30, [60])
    np.savetxt("strap.txt", [800, 830])
    assert "too few trusted beats" in run("hrv", "strap.txt")[2]


def test_a_model_trained_on_generated_videos_estimates_new_ones(run):
    patients, rows = people(18), ["video,person,systolic,diastolic", "lost.mp4,nobody,120,80"]
    for seed, patient in enumerate(patients):
        filmed(f"{seed}.mp4", patient, 15, seed)
        rows.append(f"{seed}.mp4,{seed},{patient.systolic},{patient.diastolic}")
    Path("pressures.csv").write_text("\n".join(rows[:-4]))
    code, out, err = run("train-video", ".", "--out", "model.json")
    assert code == 0 and "On people left out" in out and "left out lost.mp4: no such file" in err
    truth = np.array([(patient.systolic, patient.diastolic) for patient in patients])
    results = [run("pulse", f"{seed}.mp4", "--pressure-model", "model.json", "--json")[1] for seed in range(14, 18)]
    estimates = [json.loads(result)["pressure_estimate"] for result in results]
    error = np.abs([(each["systolic"], each["diastolic"]) for each in estimates] - truth[14:]).mean()
    assert error < 0.7 * np.abs(truth[:14].mean(axis=0) - truth[14:]).mean()
