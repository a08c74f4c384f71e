import json

import msgspec
import numpy as np
import pytest

from artline.errors import InputError
from artline.noninvasive.cuff import fitting
from artline.noninvasive.cuff.files import read_examples
from artline.noninvasive.cuff.intervals import combine
from artline.noninvasive.cuff.model import RatioModel, load_model
from artline.noninvasive.cuff.reading import measure
from artline.simulator.cuff_device import serial_meters
from tests.cuffs import cuff_site, deflation, save_trace


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return cuff_site(tmp_path_factory.mktemp("site"))


@pytest.fixture(scope="module")
def examples(site):
    return read_examples(site, skip=print)


def test_learned_ratios_beat_fixed_ones_on_people_left_out(examples):
    grades = fitting.cross_validate(examples)
    squared = {key: grade.mean_error**2 + grade.sd**2 for key, grade in grades.items()}
    for pressure in ("systolic", "diastolic"):
        assert grades["learned", pressure].meets_aami
        assert squared["learned", pressure] < squared["fixed", pressure]


def test_no_person_is_graded_by_a_model_that_saw_them(examples, monkeypatch):
    monkeypatch.setattr(fitting, "fit_model", lambda seen: {example.person for example in seen})
    folds = list(fitting.held_out(examples))
    assert len(folds) == 21
    assert all(len(own) == 2 and own[0].person not in seen for own, seen in folds)


def test_too_few_people_are_refused(examples):
    with pytest.raises(InputError, match="collect more"):
        fitting.cross_validate(examples[:12])


def test_mixture_regression_follows_the_nearer_component():
    covariance = np.eye(5)
    covariance[0, 3] = covariance[3, 0] = 0.1
    means = [[0, 0, 0, 0.4, 0.6], [20, 0, 0, 0.7, 0.8]]
    model = RatioModel([0] * 5, [1] * 5, [0.5, 0.5], means, [covariance.tolist()] * 2)
    assert model.ratios(np.array([1, 0, 0])) == pytest.approx([0.5, 0.6])
    assert model.ratios(np.array([18, 0, 0])) == pytest.approx([0.5, 0.8])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"version": 2, "means": "new"}, "newer"),
        ({"weights": [1.0]}, "damaged"),
        ({"scale": [0] * 5}, "damaged"),
        ({"means": [[1], [1, 2]]}, "damaged"),
        ({"format": "other"}, "not a cuff model"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(examples, tmp_path, change, reason):
    (model := fitting.fit_model(examples)).save(path := tmp_path / "model.json")
    assert load_model(path) == model
    path.write_text(json.dumps(msgspec.to_builtins(model) | change))
    with pytest.raises(InputError, match=reason):
        load_model(path)


def test_intervals_widen_as_the_measurements_differ():
    one = measure(deflation(), 100)
    assert combine([one] * 5).systolic == pytest.approx([one.systolic] * 3)
    apart = combine([measure(deflation() + shift, 100) for shift in (-6, -3, 0, 3, 6)])
    for interval, middle in ((apart.systolic, one.systolic), (apart.diastolic, one.diastolic)):
        assert interval == pytest.approx(middle + np.array([-3.7, 0, 3.7]), abs=1)  # 1.96 standard errors


def test_one_refused_file_stops_no_other(run, site, tmp_path):
    code, out, err = run("cuff", site / "flat.csv", "none.csv", save_trace("a.csv", deflation()), "--json", "--plot")
    result = json.loads(out)
    assert [result[name] for name in ("systolic", "diastolic", "mean", "rate")] == pytest.approx(
        [120, 70, 88, 72], abs=8
    )
    assert code == 1 and "flat.csv: no pulse" in err and "none.csv: no such file" in err
    assert {path.name for path in (tmp_path / "artline-results").iterdir()} == {"flat.png", "a.png"}


def test_a_site_fits_a_model_and_measures_with_it(run, site):
    code, out, err = run("cuff-fit", site, "--out", "site.json")
    assert code == 0 and "42 traces of 21 people" in out and "BHS" in out and "flat.csv is left out" in err
    files = [save_trace(f"{seed}.csv", deflation(seed)) for seed in range(3)]
    fixed = json.loads(run("cuff", *files, "--same-person", "--json")[1])
    learned = json.loads(run("cuff", *files, "--same-person", "--json", "--model", "site.json")[1])
    assert fixed["intervals"] != learned["intervals"]
    assert learned["intervals"]["systolic"] == pytest.approx([120, 120], abs=8)


@pytest.mark.parametrize("row", ["a.csv,p,80,120", "a.csv,p,high,80", "a.csv,,120,80"])
def test_a_wrong_reference_names_its_line(run, tmp_path, row):
    (tmp_path / "references.csv").write_text(f"file,person,systolic,diastolic\n{row}\n")
    code, _, err = run("cuff-fit", tmp_path)
    assert code == 1 and "references.csv, line 2" in err


def test_stored_readings_are_printed_with_their_class(run):
    with serial_meters({2: [(142, 85, 66)]}) as port:
        assert (
            run("cuff-fetch", port, "--device", 2)[1] == "142/85 mmHg, pulse 66/min, WHO class grade 1 hypertension\n"
        )
