import msgspec
import numpy as np
import pytest

from artline.errors import InputError
from artline.noninvasive.camera.features import FEATURES
from artline.noninvasive.camera.pressure import fit, load_model
from artline.noninvasive.camera.training import read_labels
from artline.noninvasive.model_file import save_model_file

FEATURE_ROWS = np.random.default_rng(0).normal(size=(80, FEATURES))
PRESSURES = FEATURE_ROWS[:, :2] * [10, 5] + [120, 70]


def test_a_model_that_only_recognises_people_is_refused():
    pressures = np.random.default_rng(1).normal([120, 70], 10, (15, 2))
    with pytest.raises(InputError, match="learnt nothing"):
        fit(FEATURE_ROWS[:15].repeat(4, axis=0), pressures.repeat(4, axis=0), np.arange(15).repeat(4))


def test_a_few_people_are_not_enough_however_many_their_videos():
    with pytest.raises(InputError, match="of 4 people"):
        fit(FEATURE_ROWS, PRESSURES, np.arange(80) % 4)


def test_a_video_unlike_those_learnt_from_gets_no_estimate():
    with pytest.raises(InputError, match="unlike"):
        fit(FEATURE_ROWS, PRESSURES, range(80)).estimate(np.full(FEATURES, 4))


def test_a_model_file_is_read_back_unless_it_is_newer_or_damaged(tmp_path):
    model, path = fit(FEATURE_ROWS, PRESSURES, range(80)), tmp_path / "model.json"
    save_model_file(model, path)
    assert load_model(path) == model
    for contents, problem in [
        (b'{"version": 2}', "upgrade artline"),
        (path.read_bytes()[:99], "damaged"),
        (b"[]", "damaged"),
        (msgspec.json.encode(msgspec.structs.replace(model, centre=[0.0])), "damaged"),
    ]:
        path.write_bytes(contents)
        with pytest.raises(InputError, match=problem):
            load_model(path)


@pytest.mark.parametrize("line", ["a.mp4,p1,80,120", "a.mp4,p1,16,11", "a.mp4,p1,,80", "a.mp4,,120,80"])
def test_a_wrong_label_is_refused_with_its_line(tmp_path, line):
    (tmp_path / "pressures.csv").write_text(f"video,person,systolic,diastolic\n{line}")
    with pytest.raises(InputError, match="line 2"):
        list(read_labels(tmp_path))
