"""A study's folder, from the command line and from Python."""

import hashlib
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

import artline
from artline.messages.vocabulary import Kind
from artline.models.weights import SHIPPED
from artline.simulator.patient import Episode
from artline.simulator.scenario import simulate
from tests.bedside import level, patient
from tests.cli.test_commands import save
from tests.stream.test_study_files import record

LOW = patient(180, episodes=[("hypotension", 100, 999)], artifacts=[("zeroing", 20, 37)])


@pytest.fixture
def study(run):
    Path("study/b").mkdir(parents=True)
    save("study/a/=low.csv", LOW)
    record(Path("study/b/well"), "125 3750 10:00:00 02/03/2026", ABP=patient(30))
    Path("study/b/ages.csv").write_text("patient,age\n" + "1,61\n" * 5)
    Path("study/README.txt").write_text("A study.")
    Path("study/@broken.edf").write_text("nonsense")


def test_a_folder_gives_mirrored_results_and_a_cohort_table(run, study):
    code, _, err = run("analyze", "study", "--out", "study/out", "--csv", "--cleaned", "--annotations", "--jobs", 1)
    assert (code, len(err.splitlines())) == (1, 1)
    cohort = pd.read_csv("study/out/cohort.csv", index_col="recording")
    assert cohort.status.to_dict() == {"'@broken": "failed", "a/=low": "ok", "b/ages": "skipped", "b/well": "ok"}
    assert "not an EDF" in cohort.reason["'@broken"] and cohort.start["b/well"] == "2026-03-02T10:00:00"
    low, mean = cohort.loc["a/=low"], LOW[-60 * 125 :].mean()
    assert (low.hours, low.hypotension_count_before, low.hypotension_count_after) == (0.05, 2, 1)
    assert low.artifact_minutes_zeroing * 60 == pytest.approx(17, abs=2) and low.usable_share == pytest.approx(
        0.9, abs=0.02
    )
    assert low.minutes_under_65_after * 60 == pytest.approx(75, abs=4) and low.minutes_under_65_before > 1.45
    assert low.area_under_65_after == pytest.approx((65 - mean) * 74 / 60, rel=0.06)
    assert low.twa_under_65_after == pytest.approx(low.area_under_65_after / low.mean_measured_minutes_after, rel=0.001)

    result = json.loads(Path("study/out/a/=low.json").read_text())
    for table in ("alarms", "artifacts"):
        assert pd.read_csv(f"study/out/a/=low.{table}.csv").start.tolist() == [each["start"] for each in result[table]]
    signal = pd.read_csv("study/out/a/=low.signal.csv", index_col="time")
    np.testing.assert_allclose(signal.pressure, LOW, atol=0.01)
    assert (
        signal.artifact.loc[21:36].all()
        and not signal.artifact.loc[40:].any()
        and signal.cleaned.isna().eq(signal.artifact).all()
    )
    marks = wfdb.rdann("study/out/a/=low", "artline")
    onsets = [round(beat["onset"] * 125) for beat in result["beats"] if not beat["artifact"]]
    assert (marks.fs, list(marks.sample[np.array(marks.symbol) == "N"])) == (125, onsets)
    assert {"zeroing", "(hypotension", "(hypotension held back"} <= set(marks.aux_note)

    origin = json.loads(Path("study/out/b/well.json").read_text())["provenance"]
    digests = [
        hashlib.sha256(Path(each).read_bytes()).hexdigest()
        for each in (SHIPPED, "study/b/well.hea", "study/b/well.dat")
    ]
    assert [origin["weights_sha256"], origin["input"]["sha256"], origin["input"]["parts"]["well.dat"]] == digests
    assert [origin["input"][key] for key in ("channel", "fs", "unit")] + [origin["limits"]["mean_low"]] == [
        "ABP",
        125,
        "mmHg",
        65,
    ]


def test_a_resumed_run_redoes_only_what_is_missing_or_has_changed(run, study, monkeypatch):
    def redone(*flags):
        return re.findall(
            r"-> study/out/(\S+).json",
            run("analyze", "study", "--out", "study/out", "--resume", "--jobs", 1, *flags)[1],
        )

    assert redone() == ["a/=low", "b/well"]
    table = Path("study/out/cohort.csv").read_text()
    assert redone() == [] and Path("study/out/cohort.csv").read_text() == table
    Path("study/out/b/well.json").write_text('{"version": 1, "dur')
    assert redone() == ["b/well"]
    save("study/a/=low.csv", level(20, 80))
    assert redone() == ["a/=low"]
    assert len(redone("--csv")) == 2
    monkeypatch.setenv("ARTLINE_LIMITS__MEAN_LOW", "70")
    assert len(redone("--csv")) == 2


def test_a_path_a_series_and_an_array_give_the_same_result(run):
    plain, times = (
        artline.analyze(LOW, 125),
        pd.Timestamp("2026-03-02") + pd.to_timedelta(np.arange(len(LOW)) * 8, "ms"),
    )
    for result in (artline.analyze(save("a.csv", LOW)), artline.analyze(pd.Series(LOW, times, name="ART"))):
        assert result.alarms.start.tolist() == [each["start"] for each in plain["alarms"]] != []
        assert len(result.beats) == len(plain["beats"]) and result.signal.artifact.mean() == pytest.approx(
            0.1, abs=0.02
        )
    assert json.loads(json.dumps(plain)) == plain and len(pickle.loads(pickle.dumps(plain)).trends) == 3
    assert artline.analyze("a.csv", channels=1)["duration"] == 180
    assert artline.analyze(pd.Series(LOW, times).drop(times[7000:8000]))["duration"] == 180
    with pytest.raises(artline.InputError, match="give fs"):
        artline.analyze(pd.Series(LOW))


def test_other_signals_are_taken_at_their_own_rates():
    well, flat = simulate(75), simulate(75, episodes=[Episode(Kind.PULSELESS, 50, 999)]).wave
    result = artline.analyze(
        flat, 125, ppg=(well.signal("ppg").repeat(2), 250), ecg=well.signal("ecg"), icp=level(75, 12)
    )
    assert result.alarms.query("not suppressed and measure != 'icp'").kind.tolist() == ["check_line"]
    assert result["perfusion"]["before"]["mean_icp"] == 12


def test_the_worked_example_runs(run, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    page, names = (Path(__file__).parents[2] / "docs/research.md").read_text(), {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    assert names["result"].alarms.suppressed.tolist() == [True, False]
    legend = [each.get_text() for each in names["axes"].get_legend().get_texts()]
    assert legend == ["beat", "artifact", "alarm held back", "alarm sounded"] and Path("trace.png").exists()
