import colorsys
import sys

import numpy as np
import pytest
from pytest import approx

from artline.errors import InputError
from artline.noninvasive.camera.reading import analyse_frames, read_frames
from artline.noninvasive.camera.video import normalised_green
from artline.simulator.fingertip import pictures, write_video
from artline.simulator.patient import Patient
from tests.fingertips import filmed, interval_error_ms


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    path = tmp_path_factory.mktemp("video") / "take: 1.mp4"
    return path, filmed(path, Patient(), 30)


def test_the_spline_on_a_videos_own_frame_times_lowers_the_interval_error(video):
    path, finger = video
    frames = read_frames(path)
    assert frames.times_s == approx(finger.times_s, abs=1e-4) and np.diff(frames.times_s).std() > 0.003
    even = frames._replace(times_s=np.linspace(0, frames.times_s[-1], len(frames.times_s)))
    corrected, uncorrected = (interval_error_ms(each, frames.times_s, finger) for each in (frames, even))
    assert corrected < 5 and corrected < uncorrected / 5


def test_a_scene_in_focus_is_no_finger_even_if_it_is_red_and_pulses(video, tmp_path):
    finger, rng = video[1], np.random.default_rng(0)
    scene = np.kron(rng.uniform(0.4, 1, (16, 16, 1)), np.ones((4, 4, 1)))
    shots = ((scene * picture).astype(np.uint8) for picture in pictures(finger.colours[:450], rng))
    write_video(tmp_path / "scene.mp4", finger.times_s[:450], shots)
    assert "there is no finger on the lens" in analyse_frames(read_frames(tmp_path / "scene.mp4")).refusal


def test_an_encoders_ripple_on_a_still_red_picture_is_no_pulse(tmp_path):
    still = pictures(np.tile([200, 50, 20], (600, 1)), np.random.default_rng(0))
    write_video(tmp_path / "wall.mp4", np.arange(600) / 30, still)
    assert analyse_frames(read_frames(tmp_path / "wall.mp4")).refusal


def test_normalised_green_is_the_round_trip_through_hsv():
    colours = np.random.default_rng(0).uniform(10, 255, (50, 3))
    expected = [colorsys.hsv_to_rgb(*colorsys.rgb_to_hsv(*colour / 255)[:2], 1)[1] for colour in colours]
    assert normalised_green(colours) == approx(expected)


@pytest.mark.parametrize("size", [0, 20, 3000])
def test_a_video_that_is_cut_off_is_refused(video, tmp_path, size):
    (path := tmp_path / "cut.mp4").write_bytes(video[0].read_bytes()[:size])
    with pytest.raises(InputError, match=r"cut\.mp4: it (is cut off|holds no video)"):
        read_frames(path)


def test_a_video_without_the_extra_gives_the_install_command(video, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(InputError, match=r"pip install 'artline\[video\]'"):
        read_frames(video[0])


@pytest.mark.parametrize(
    "text",
    [
        "time,R,G,B\n0,200.5,50,20\n33,201,51,21\n70,202,52,22",
        "0,200.5,50,20\n0.033,201,51,21\n0.07,202,52,22",
        "# t r g b\n0 200.5 50 20\n33 201 51 21\n70 202 52 22",
        "Take 1\n\nBlue;Green;Mean red;Time (s)\n20;50;200,5;5\n21;51;201;5,033\n22;52;202;5,07\n;;;\n",
        "frame,t_ms,r,g,b\n1,1797847200000,200.5,50,20\n2,1797847200033,201,51,21\n3,1797847200070,202,52,22",
        "timestamp,R,G,B\n23:59:59.950,200.5,50,20\n23:59:59.983,201,51,21\n00:00:00.020,202,52,22",
    ],
)
def test_tables_are_read_as_apps_and_spreadsheets_save_them(tmp_path, text):
    (path := tmp_path / "colours.csv").write_text(text, "utf-16")
    frames = read_frames(path)
    assert frames.times_s == approx([0, 0.033, 0.07], abs=1e-6)
    assert frames.colours.tolist() == [[200.5, 50, 20], [201, 51, 21], [202, 52, 22]]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "header time,R,G,B"),
        ("R,G,B\n1,2,3", "header time,R,G,B"),
        ("time,R,G,B\n", "fewer than two frames"),
        ("time,R\n1,200\n2,200\n3,200", "frames a second"),
        ("time,R\n0,200\n33,oops\n66,200", "line 3: 'oops'"),
        ("time,R\n" + "".join(f"{33 * (n % 20)},200\n" for n in range(40)), "goes back at frame 21"),
        ("time,R\n" + "".join(f"{33 * n},200\n" for n in (*range(9), 10**9)), "more than an hour"),
    ],
)
def test_a_bad_table_is_refused_with_its_fault(tmp_path, text, problem):
    (path := tmp_path / "colours.csv").write_text(text)
    with pytest.raises(InputError, match=problem):
        read_frames(path)
