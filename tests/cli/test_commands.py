import csv
import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from artline.errors import InputError
from artline.settings import Settings, load_settings
from tests.bedside import level, patient
from tests.outside import ARTLINE, SECRET, free_port

EXAMPLE = Path(__file__).parents[2] / "config/ward.toml"


def save(name, wave):
    Path(name).parent.mkdir(exist_ok=True)
    np.savetxt(name, np.c_[np.arange(len(wave)) / 125, wave], "%.3f", ",", header="time,ABP", comments="")
    return name


def test_help_imports_nothing_heavy():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", "from artline.cli.main import main; main()", "--help"],
        capture_output=True,
        text=True,
    )
    assert "not a certified" in " ".join(imports.stdout.split())
    assert not re.search(r"\| +(torch|scipy|bokeh|numpy)\b", imports.stderr)


def test_analyze_summarises_and_writes_json_csv_and_a_report(run):
    Path("claims.csv").write_text("\ufeffRecord;Time;Kind\r\nlow;60,0;Asystole\r\n")
    low = save("low.csv", patient(130, episodes=[("hypotension", 80, 999)], artifacts=[("zeroing", 20, 37)]))
    code, out, _ = run("analyze", low, "--out", "out", "--csv", "--report", "--monitor-alarms", "claims.csv")
    assert code == 0
    assert re.search(r"hypotension +2 +0:01:0\d +\d\d\.\d% +1 +0:00:4\d", out)
    result = json.loads(Path("out/low.json").read_text())
    assert [(each["kind"], each["suppressed"]) for each in result["alarms"]] == [
        ("hypotension", True),
        ("hypotension", False),
    ]
    assert [(each["time"], each["verdict"]) for each in result["verdicts"]] == [(60, "refuted")]
    beats, trends = (
        list(csv.DictReader(Path(f"out/low.{name}.csv").read_text().splitlines())) for name in ("beats", "trends")
    )
    assert len(beats) == len(result["beats"])
    assert float(trends[0]["mean"]) == pytest.approx(87, abs=4)
    assert "held back" in Path("out/low.html").read_text()


def test_a_bad_file_stops_no_batch_and_same_names_do_not_collide(run):
    Path("empty.csv").touch()
    good = [
        save("a/x.csv", patient(20)),
        save("b/x.csv", level(20, 80)),
        save("short.csv", patient(2)),
        save("none.csv", level(40, np.nan)),
    ]
    code, out, err = run("analyze", "empty.csv", "gone.hea", *good, "--out", "out")
    assert (code, len(err.splitlines()), out.count("No trusted pulse")) == (1, 2, 2)
    beats = {path.stem: len(json.loads(path.read_text())["beats"]) for path in Path("out").glob("*.json")}
    assert beats == {"x": 24, "x-2": 0, "short": 2, "none": 0}


@pytest.mark.parametrize(
    ("words", "settings", "complaint"),
    [
        ("serve --http 127.0.0.1:{taken}", "", "address already in use.*--http"),
        ("serve --http 127.0.0.1:0 --listen 127.0.0.1:{taken}", "", "address already in use.*--listen"),
        ("serve --http 0.0.0.0:0", "", "artline user add"),
        ("serve --http 127.0.0.1:0 --listen 0.0.0.0:0", "", "ARTLINE_MQTT__PASSWORD"),
        ("serve --http nonsense", "", "http.address: give an address"),
        ("serve --broker http://127.0.0.1", "", "mqtt.broker: give an address"),
        ("serve --webhook http://127.0.0.1:{free}", "", "ARTLINE_WEBHOOK_SECRET"),
        ("serve --weights ward.toml", "x", "not valid TOML"),
        ("serve --weights ward.toml", "", "not a safetensors"),
        ("serve --data-dir ward.toml", "", "cannot use"),
        ("serve", "[limits]\nmeen_low = 1", "limits.meen_low: no such setting"),
        ("serve", "[beds.a]\nmean_low = 200", "beds.a: mean_low"),
        ("serve", 'webhook_secret = "hunter2"', "whsec_"),
        ("serve", "version = 2", "upgrade"),
        ("replay x.csv --broker mqtt://127.0.0.1:{free}", "", "start `artline serve`"),
        ("replay x.csv --bed a/b", "", "not a bed id"),
        ("replay missing.csv", "", "no such file"),
        ("analyze x.csv --out x.csv", "", "x.csv"),
        ("analyze x.csv --monitor-alarms x.csv", "", "record,time,kind"),
        ("backup copy.db", "", "does not exist"),
    ],
)
def test_a_mistake_gives_one_clear_line(run, words, settings, complaint):
    Path("ward.toml").write_text(settings)
    save("x.csv", patient(3))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, err = run(
            *words.format(taken=taken.getsockname()[1], free=free_port()).split(), "--config", "ward.toml"
        )
    assert code == 1
    assert re.fullmatch(f"artline: .*{complaint}.*\n", err)
    assert "hunter2" not in err


def test_trained_weights_are_taken_by_analyze(run):
    save("ward/a.csv", patient(100))
    assert run("train", "ward", "--out", "own.safetensors", "--fine-tune", "--effort", "0.02")[0] == 0
    assert run("analyze", "ward/a.csv", "--weights", "own.safetensors")[0] == 0
    assert "no such" in run("train", "ward", "--out", "w", "--weights", "gone")[2]


@pytest.mark.parametrize("command", ["train", "cuffless-fit"])
def test_tables_that_are_left_out_of_a_training_are_named(run, command):
    save("ward/own.csv", patient(20))
    Path("ward/record.hea").write_text("damaged")
    assert "own.csv" in run(command, "ward", "--out", "model")[2]


def test_webhook_test_sends_marked_events_and_reports_failure(run, receiver, monkeypatch):
    monkeypatch.setenv("ARTLINE_WEBHOOK_SECRET", SECRET)
    assert run("webhook", "test", receiver.url)[0] == 0
    assert [(each["type"], each["data"]["test"]) for each in receiver.accepted] == [
        ("alarm.raised", True),
        ("alarm.cleared", True),
    ]
    receiver.status = 500
    assert run("webhook", "test", receiver.url)[::2] == (1, "artline: webhook did not take the test: it answered 500\n")


def test_a_flag_beats_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    (path := tmp_path / "ward.toml").write_text(
        'data_dir = "file"\n[limits]\nmean_low = 60\nrate_low = 45\n[beds.a]\nrate_low = 55'
    )
    monkeypatch.setenv("ARTLINE_LIMITS__MEAN_LOW", "70")
    monkeypatch.setenv("ARTLINE_DATA_DIR", "environment")
    settings = load_settings(path, data_dir="flag")
    assert (settings.data_dir.name, settings.limits.mean_low, settings.limits.rate_low) == ("flag", 70, 45)
    assert (settings.limits_for("a").mean_low, settings.limits_for("a").rate_low) == (70, 55)


def test_the_environment_can_put_the_embedded_broker_in_place_of_the_files(tmp_path, monkeypatch):
    (path := tmp_path / "ward.toml").write_text('mqtt.broker = "mqtt://127.0.0.1"')
    monkeypatch.setenv("ARTLINE_MQTT__LISTEN", "127.0.0.1:1884")
    assert load_settings(path).mqtt.broker is None
    assert load_settings(path, mqtt__broker="mqtt://127.0.0.1:1885").mqtt.broker.port == 1885


def test_a_misspelt_variable_gets_a_warning_without_its_value(monkeypatch):
    for name in ("SHADW", "MQTT_PASSWORD", "MQTT__PASSWORD", "CONFIG"):
        monkeypatch.setenv(f"ARTLINE_{name}", "hunter2")
    password, shadow = load_settings().warnings()
    assert "ARTLINE_MQTT_PASSWORD" in password and "ARTLINE_SHADW" in shadow and "hunter2" not in password


def test_a_name_with_a_space_is_refused_in_plain_words(tmp_path):
    (path := tmp_path / "ward.toml").write_text('units."north wing" = []')
    with pytest.raises(InputError, match="1 to 64 letters, digits"):
        load_settings(path)


def test_the_example_settings_show_the_defaults_and_its_comments_work(tmp_path, monkeypatch):
    assert load_settings(EXAMPLE).model_dump() == Settings().model_dump()
    monkeypatch.setenv("ARTLINE_WEBHOOK_SECRET", SECRET)
    (path := tmp_path / "ward.toml").write_text(re.sub(r"(?m)^# (?=\[|(?!\w+_file)\w+ = )", "", EXAMPLE.read_text()))
    settings = load_settings(path)
    assert (len(settings.endpoints), len(settings.feeds), settings.care_unit_of("ccu-9")) == (3, 1, "cardiac")


def test_analyze_imports_only_what_the_file_needs(tmp_path):
    command = [
        sys.executable,
        "-X",
        "importtime",
        ARTLINE,
        "analyze",
        save(tmp_path / "a.csv", patient(200)),
        "--out",
        tmp_path,
    ]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not re.findall(r"\| +(scipy\.(?:signal|stats|interpolate)|bokeh|matplotlib|wfdb|h5py)\b", imports)
