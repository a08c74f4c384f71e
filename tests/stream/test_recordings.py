import contextlib
import gzip
import sys
from datetime import datetime, timedelta

import numpy as np
import pyedflib.highlevel
import pytest
import vitaldb
import wfdb
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from artline.errors import InputError
from artline.stream.channels import choose_channel
from artline.stream.recordings import table as tables
from artline.stream.recordings.recording import open_recording
from artline.stream.recordings.search import distinct_names, find_recordings
from tests.bedside import analysis, at_250_hz, patient

WAVE = patient(20).round(1).astype(float)
EVE = datetime(2026, 1, 31, 23, 59, 50)  # so that the date turns
reusing_a_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def read(path, channels=(), fs=None):
    recording = open_recording(path, channels, fs)
    return np.concatenate(list(recording.blocks())), recording.fs


def table(
    header="time,ABP\n", row="{s:.3f},{v}\n", missing="", encoding="utf-8", comma=False, packet=1, zipped=False, end=""
):
    def write(folder, wave, fs):
        lines = []
        for index, value in enumerate(wave):
            seconds = index // packet * packet / fs
            at = EVE + timedelta(seconds=seconds)
            fields = {
                "s": seconds,
                "ms": round(1000 * seconds),
                "at": at,
                "f": f"{at.microsecond // 1000:03}",
                "n": index,
            }
            fields |= {
                "v": missing if np.isnan(value) else f"{value:.2f}",
                "kpa": f"{value / 7.50062:.5f}",
                "epoch": 1.8e9 + seconds,
            }
            lines.append(row.format(**fields, half="오후" if at.hour >= 12 else "오전"))
        body = (header + ("".join(lines).replace(".", ",") if comma else "".join(lines)) + end).encode(encoding)
        (path := folder / ("a.csv.gz" if zipped else "a.csv")).write_bytes(gzip.compress(body) if zipped else body)
        return path

    return write


def as_wfdb(fmt, name="a.hea"):
    def write(folder, wave, fs):
        both = np.c_[np.zeros(len(wave)), wave]
        gains = {"adc_gain": [20, 20], "baseline": [0, -1900]}
        wfdb.wrsamp("a", fs, ["mmHg"] * 2, ["CVP", "ART"], both, fmt=[fmt] * 2, write_dir=str(folder), **gains)
        return folder / name

    return write


def as_segments(folder, wave, fs):
    halves = np.array_split(wave, 2)
    for number, half in enumerate(halves):
        wfdb.wrsamp(
            f"a_{number}",
            fs,
            ["mmHg"],
            ["ABP"],
            half[:, None],
            fmt=["16"],
            adc_gain=[20],
            baseline=[0],
            write_dir=str(folder),
        )
    (folder / "a_layout.hea").write_text(f"a_layout 2 {fs} 0\n~ 0 1/mV 16 0 0 0 0 II\n~ 0 20/mmHg 16 0 0 0 0 ABP\n")
    (path := folder / "a.hea").write_text(
        f"a/3 2 {fs} {len(wave)}\na_layout 0\na_0 {len(halves[0])}\na_1 {len(halves[1])}\n"
    )
    return path


def as_mixed_rates(folder, wave, fs):
    signals = {
        "e_p_signal": [np.zeros(len(wave) // 5), wave],
        "samps_per_frame": [1, 5],
        "adc_gain": [20, 20],
        "baseline": [0, 0],
    }
    wfdb.wrsamp("a", fs / 5, ["mV", "mmHg"], ["RESP", "IBP1"], fmt=["16"] * 2, write_dir=str(folder), **signals)
    return folder / "a.hea"


def as_edf(folder, wave, fs):
    header = pyedflib.highlevel.make_signal_header
    headers = [header("PAP", "mmHg", fs, -50, 50), header("Art", "mmHg", fs, -100, 400)]
    pyedflib.highlevel.write_edf(str(path := folder / "a.edf"), [np.zeros(len(wave)), wave], headers)
    return path


def as_vital(folder, wave, fs):
    file = vitaldb.VitalFile()
    file.add_track("Solar8000/ART_MBP", [{"dt": 1.8e9, "val": 80.0}], unit="mmHg")
    records = [{"dt": 1.8e9 + at / fs, "val": np.float32(wave[at : at + fs])} for at in range(0, len(wave), fs)]
    file.add_track("SNUADC/ART", records, srate=fs, unit="mmHg")
    file.to_vital(str(path := folder / "a.vital"), packed=False)
    return path


TABLES = {
    "plain": table(),
    "gzip": table(zipped=True),
    "byte-order mark": table(encoding="utf-8-sig"),
    "UTF-16 with tabs": table("time\tABP\r\n", "{s:.3f}\t{v}\r\n", encoding="utf-16"),
    "UTF-16 unmarked": table(encoding="utf-16-le"),
    "Windows, semicolons": table(
        "Gerät für Druck\n\nZeit [s];ABP [mmHg]\n", "{s:.3f};{v}\n", "-", "cp1252", comma=True
    ),
    "Korean": table("시간,동맥압\n", "{at:%Y-%m-%d} {half} {at:%I:%M:%S}.{f},{v}\n", encoding="cp949"),
    "titles and units": table(
        "Export,2026\nRate,125\n,\nTime,ECG,ART1\nms,mV,kPa\n", "{ms},0.1,{kpa}\n", end="End of export\n"
    ),
    "no header": table("", "{s:.3f},{v}\n", "NaN"),
    "old Mac, blank rows": table("t,Art\r", "{s:.3f},{v}\r\r", "NA"),
    "quoted": table('"","time","abp_mmHg","note"\n', '"{n}","{s:.3f}","{v}",""\n'),
    "spaces": table("time ABP\n", "  {s:.3f}   {v}\n", "nan"),
    "unnamed milliseconds": table(row="{ms},{v}\n"),
    "Unix seconds": table("timestamp,value\n", "{epoch:.3f},{v}\n"),
    "ISO": table(row="{at:%Y-%m-%dT%H:%M:%S.%f}+09:00,{v}\n"),
    "US dates": table(row="{at:%m/%d/%Y %I:%M:%S}.{f} {at:%p},{v}\n"),
    "date and time apart": table("Date,Time,BP\n", "{at:%d.%m.%Y},{at:%H:%M:%S}.{f},{v}\n"),
    "once a packet": table(packet=50),
    "whole seconds": table(row="{at:%d/%m/%Y %H:%M:%S},{v}\n"),
    "VSCapture": table("", "{at:%d-%m-%Y %H:%M:%S}.{f},{ms},{at:%d-%m-%Y %H:%M:%S}.{f},{v},\n", "-", packet=32),
}
FILES = {
    **{f"WFDB {fmt}": as_wfdb(fmt) for fmt in ("16", "212", "24", "32", "516")},
    "WFDB by its name": as_wfdb("16", "a"),
    "WFDB by its data": as_wfdb("16", "a.dat"),
    "WFDB segments": as_segments,
    "WFDB mixed rates": as_mixed_rates,
    "EDF": as_edf,
    "vital": as_vital,
}


@pytest.fixture(scope="module")
def arrest():
    wave = at_250_hz(patient(50, episodes=[("pulseless", 32, 999)], artifacts=[("motion", 12, 20)]))
    return wave, analysis(wave, fs=250)


@pytest.mark.parametrize("form", [*TABLES, *FILES])
def test_an_arrest_gives_the_same_beats_and_alarms_in_every_form(tmp_path, arrest, form):
    wave, expected = arrest
    samples, fs = read((TABLES | FILES)[form](tmp_path, wave, 250))
    result = analysis(samples, fs=fs)
    assert [beat.onset for beat in result.beats] == pytest.approx([beat.onset for beat in expected.beats], abs=0.02)
    assert (
        [(alarm.kind, alarm.start) for alarm in result.alarms]
        == [(alarm.kind, alarm.start) for alarm in expected.alarms]
        != []
    )


@pytest.mark.parametrize("form", TABLES)
def test_missing_values_keep_their_place_across_blocks(tmp_path, monkeypatch, form):
    monkeypatch.setattr(tables, "ROWS", 999)
    wave = np.where((np.arange(len(WAVE)) - 990) % 700 < 20, np.nan, WAVE)
    samples, fs = read(TABLES[form](tmp_path, wave, 125))
    assert fs == 125
    np.testing.assert_allclose(samples, wave, atol=0.01)


@reusing_a_folder
@given(
    st.sampled_from([50, 100, 125, 240, 360, 500]),
    st.integers(300, 1500),
    st.integers(2, 600),
    st.sampled_from(["plain", "ISO", "unnamed milliseconds"]),
)
def test_rows_that_are_absent_become_a_gap(tmp_path, fs, start, length, form):
    lines = (path := TABLES[form](tmp_path, WAVE, fs)).read_text().splitlines(keepends=True)
    path.write_text("".join(lines[: start + 1] + lines[start + 1 + length :]))
    samples, rate = read(path)
    assert rate == fs
    np.testing.assert_allclose(samples, np.r_[WAVE[:start], [np.nan] * length, WAVE[start + length :]], atol=0.01)


@reusing_a_folder
@given(st.sampled_from(list(TABLES)), st.data())
def test_a_damaged_table_is_read_or_explained(tmp_path, form, data):
    body = (path := TABLES[form](tmp_path, WAVE[:400], 125)).read_bytes()
    start = data.draw(st.integers(0, len(body)))
    path.write_bytes(body[:start] + data.draw(st.binary(max_size=6)) + body[start + data.draw(st.integers(0, 9999)) :])
    with contextlib.suppress(InputError):
        assert 50 <= read(path)[1] <= 1000


@pytest.mark.parametrize(("header", "comma"), [("ABP\n", False), ("", False), ("ABP\n", True), ("", True)])
def test_one_column_needs_the_rate(tmp_path, header, comma):
    path = table(header, "{v}\n", comma=comma)(tmp_path, WAVE, 125)
    with pytest.raises(InputError, match="--fs"):
        read(path)
    np.testing.assert_allclose(read(path, fs=125)[0], WAVE, atol=0.01)


@pytest.mark.parametrize(
    ("write", "scale", "complaint"),
    [
        (table(), 1 / 7.5, "looks like kPa"),
        (table(), 1 / 100, "volts"),
        (table("time,ABP (mmHg)\n"), 16, "raw counts"),
        (table("time,ABP (mV)\n"), 1, "unit is 'mV'"),
        (table("time,ABP,ART\n", "{s:.3f},{v},{v}\n"), 1, r"several.*--channels.*1 \(ABP\), 2 \(ART\)"),
        (table("time,CVP\n"), 1, "no channel is named as the arterial"),
        (table(row="{n},{v}\n"), 1, "--fs"),
        (table("time (s),ABP\n", "{n},{v}\n"), 1, "1 Hz"),
        (table(row="-{s:.3f},{v}\n"), 1, "sort the rows"),
        (table(end="30,high\n" + "31,80\n" * 5), 1, "sample 2501 has 'high'"),
        (table(row=""), 1, "no rows of samples"),
        (table("", ""), 1, "empty"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, write, scale, complaint):
    with pytest.raises(InputError, match=complaint):
        read(write(tmp_path, WAVE * scale, 125))


@pytest.mark.parametrize("write", [as_wfdb("16", "a.dat"), as_wfdb("212", "a.dat"), as_edf, as_vital, TABLES["gzip"]])
def test_what_can_be_read_of_a_cut_off_file_is_read_and_its_length_is_said(tmp_path, write):
    path = write(tmp_path, wave := patient(200).round(1).astype(float), 125)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    samples = np.concatenate(list((recording := open_recording(path)).blocks()))
    assert 0.3 < len(samples) / len(wave) < 0.51
    np.testing.assert_allclose(samples[:-1], wave[: len(samples) - 1], atol=0.051)
    assert f"cut off. Only {len(samples) / 125:.0f} s" in recording.source.notes[0]


def test_a_missing_extra_gives_the_command_that_installs_it(tmp_path, monkeypatch):
    path = as_vital(tmp_path, WAVE, 125)
    monkeypatch.delitem(sys.modules, "artline.stream.recordings.vital_file", raising=False)
    monkeypatch.setitem(sys.modules, "vitaldb", None)
    with pytest.raises(InputError, match="pip install vitaldb"):
        read(path)


@pytest.mark.parametrize("name", ["ABP", "art", "ART1", "IBP", "bp", "Art", "SNUADC/ART"])
def test_the_arterial_channel_is_found_by_its_usual_names(name):
    assert choose_channel(["PAP", "CVP", "NIBP", "ART_MBP", name, "II"]) == 4


def test_a_channel_can_be_chosen_by_name_or_number():
    assert (
        choose_channel(["ABP", "FEM"], ["fem"])
        == choose_channel(["", ""], ["2"])
        == choose_channel(["II", "ABP"], ["II", "ABP"])
        == 1
    )


def test_a_record_in_segments_is_found_once(tmp_path):
    assert [as_segments(tmp_path, WAVE, 125)] == find_recordings(tmp_path)


@given(st.lists(st.sampled_from(["a", "A", "a-2", "b"])))
def test_no_two_results_share_a_name(names):
    assert len({name.lower() for name in distinct_names(names)}) == len(names)


@pytest.mark.parametrize("row", [0, 1, 2, 400])
def test_a_bad_cell_is_named_wherever_it_is(tmp_path, row):
    rows = [f"{index / 125:.3f},{'oops' if index == row else 80 + index % 40}" for index in range(1000)]
    (path := tmp_path / "bed.csv").write_text("\n".join(["time,ABP", *rows]))
    with pytest.raises(InputError, match=f"sample {row + 1} has 'oops'"):
        list(open_recording(path).blocks())
