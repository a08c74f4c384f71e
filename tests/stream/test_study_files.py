"""The forms that researchers' files take. Each has to give back the very samples that went in."""

from datetime import UTC, datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyedflib.highlevel
import pytest
import scipy.io
import vitaldb
import wfdb

from artline.errors import InputError
from artline.stream.recordings.recording import open_others, open_recording
from artline.stream.recordings.search import search
from tests.bedside import patient

ABP = patient(40).round(1).astype(float)
TIME, START = np.arange(len(ABP)) / 125, datetime(2026, 3, 2, 10)
ECG, LOST = np.sin(TIME * 7).round(3), (TIME >= 10) & (TIME < 15)
GAPPED, WHOLE, FIRST_HALF = np.where(LOST, np.nan, ABP), pd.DataFrame({"time": TIME, "ECG": ECG, "ABP": ABP}), TIME < 20
LONG = WHOLE.melt("time", var_name="signal")
MIXED = LONG.sort_values("time", kind="stable")


def csv(frame, **options):
    return lambda path: frame.to_csv(path := path.with_suffix(".csv"), index=False, **options) or path


def text(*lines):
    return lambda path: path.with_suffix(".txt").write_text("\n".join(lines) + "\n") and path.with_suffix(".txt")


def rows(*columns, sep="\t"):
    return [sep.join(map(str, row)) for row in zip(*columns, strict=True)]


def labchart_block(part, *, timed=True, titles="ECG\tABP", interval="0.008 s"):
    day = 46083 + (36000 + TIME[part][0]) / 86400
    head = [f"Interval=\t{interval}", f"ExcelDateTime=\t{day:.12e}\t02/03/2026", f"ChannelTitle=\t{titles}"]
    body = rows(*[TIME[part] - TIME[part][0]] * timed, ECG[part], ABP[part])
    return [*head, "Range=\t2.000 mV\t10.000 V", "UnitName=\t*\tmmHg", body[0] + "\t#* a comment", *body[1:]]


def record(path, header=None, fs=125, **channels):
    options = {"fmt": ["16"] * (count := len(channels)), "adc_gain": [10] * count, "baseline": [0] * count}
    values = np.column_stack(list(channels.values()))
    wfdb.wrsamp(path.name, fs, ["mmHg"] * count, list(channels), values, write_dir=str(path.parent), **options)
    lines = (path := path.with_suffix(".hea")).read_text().splitlines()
    path.write_text("\n".join([f"{path.stem} {count} {header}" if header else lines[0], *lines[1:], ""]))
    return path


def segments(*parts):
    def write(path):
        lines = []
        for number, part in enumerate(parts):
            name = record(path.with_name(f"a_{number}"), **part).stem if isinstance(part, dict) else "~"
            lines.append(f"{name} {len(*part.values()) if isinstance(part, dict) else part}")
        (path := path.with_suffix(".hea")).write_text("\n".join([f"a/{len(parts)} 1 125 {len(ABP)}", *lines, ""]))
        return path

    return write


def edf(edit=lambda data: data, suffix=".edf"):
    """Written by an independent library, and then edited."""

    def write(path):
        extra = {"digital_min": -(2**23), "digital_max": 2**23 - 1} if suffix == ".bdf" else {}
        headers = [
            pyedflib.highlevel.make_signal_header(name, "mmHg", 125, -100, 400, **extra) for name in ("Spare", "ABP")
        ]
        pyedflib.highlevel.write_edf(
            str(path := path.with_suffix(suffix)), [0 * ABP, ABP], headers, {"startdate": START}
        )
        path.write_bytes(edit(path.read_bytes()))
        return path

    return write


def discontinuous(data):
    size = (len(data) - 1024) // 40
    return (
        data[:1024].replace(b"EDF+C", b"EDF+D").replace(b"40      ", b"35      ")
        + data[1024:][: 10 * size]
        + data[1024 + 15 * size :]
    )


def workbook(**sheets):
    def write(path):
        book = openpyxl.Workbook()
        book.active.append(["Notes on the study"])
        for name, frame in sheets.items():
            sheet = book.create_sheet(name)
            for row in [["Bed 4"], [], list(frame), *frame.astype(object).where(frame.notna(), None).values.tolist()]:
                sheet.append(row)
        book.save(path := path.with_suffix(".xlsx"))
        return path

    return write


def parquet(frame):
    return lambda path: frame.to_parquet(path := path.with_suffix(".parquet")) or path


def matlab(**variables):
    return lambda path: scipy.io.savemat(path := path.with_suffix(".mat"), variables) or path


def physionet(beside):
    def write(path):
        counts = np.array([1000 * ECG, np.nan_to_num(10 * GAPPED - 800, nan=-32768)]).round().astype("<i2")
        scipy.io.savemat(path := path.with_suffix(".mat"), {"val": counts}, format="4")
        header = f"a 2 125 {len(ABP)}\na.mat 16+24 1000/mV 16 0 0 0 0 II\na.mat 16+24 10(-800)/mmHg 16 0 0 0 0 ABP\n"
        info = (
            "Sampling frequency: 125 Hz\nRow\tSignal\tGain\tBase\tUnits\n1\tII\t1000\t0\tmV\n2\tABP\t10\t-800\tmmHg\n"
        )
        path.with_suffix(beside).write_text(header if beside == ".hea" else info)
        return path

    return write


def matlab_7_3(path):
    with h5py.File(path := path.with_suffix(".mat"), "w", userblock_size=512) as file:
        file["data/abp"], file["data/Fs"] = ABP[None] / 7.50062, [[125.0]]
        file["data/unit"] = np.array([[ord(letter)] for letter in "kPa"], "u2")
        file["data/unit"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def icm(path, as_attribute=False):
    kind, first_us = (
        [("startidx", "i8"), ("starttime", "u8"), ("length", "i8"), ("frequency", "f8")],
        1_800_000_000 * 10**6,
    )
    indexes = {
        "art": [(0, first_us, 1250, 125), (1250, first_us + 15 * 10**6, 3125, 125)],
        "icp": [(0, first_us + 2 * 10**6, 500, 50)],
    }
    with h5py.File(path := path.with_suffix(".hdf5"), "w") as file:
        file["waves/art"], file["waves/icp"] = np.float32(ABP[~LOST]), np.full(500, 12.0)
        for name, index in indexes.items():
            (file[f"waves/{name}"].attrs if as_attribute else file["waves"])[
                "index" if as_attribute else f"{name}.index"
            ] = np.array(index, kind)
    return path


def packed_vital(path):
    file, counts = vitaldb.VitalFile(), np.round(ABP * 100 + 20000).astype("u2")
    records = [{"dt": 1.8e9, "val": counts[:1250]}, {"dt": 1.8e9 + 15, "val": counts[1875:]}]
    track = file.add_track("SNUADC/ART", records, srate=125, unit="mmHg")
    track.fmt, track.gain, track.offset, track.recs = 6, 0.01, -200, records
    file.to_vital(str(path := path.with_suffix(".vital")), packed=True)
    return path


STAMPED = WHOLE.assign(time=pd.Timestamp(START) + pd.to_timedelta(np.arange(len(ABP)) * 8, "ms"))
BIOPAC = ["study.acq", "8 msec/sample", "2 channels", "ECG", "mV", "ABP", "mmHg"]
WHOLE_FORMS = {
    "long": csv(MIXED),
    "long, sorted by signal": csv(LONG, sep=";", decimal=","),
    "long, with no header": csv(MIXED, header=False),
    "long, with units and a patient": csv(MIXED.assign(patient="p1", unit="kPa", value=MIXED.value / 7.50062)),
    "long, in a workbook": workbook(data=MIXED),
    "long, in Parquet": parquet(LONG.astype({"signal": "category"})),
    "wide, with a column of labels": csv(WHOLE.assign(label=np.where(LOST, "artifact", "clean"))),
    "rate in a title": text("# Sampling rate: 125 Hz", "ABP", *map(str, ABP)),
    "row vectors": text(*(",".join([name, *map(str, WHOLE[name])]) for name in WHOLE)),
    "LabChart": text(*labchart_block(TIME >= 0)),
    "LabChart, no time, decimal commas": text(
        *(line.replace(".", ",") for line in labchart_block(TIME >= 0, timed=False, interval="8 ms"))
    ),
    "Biopac": text(*BIOPAC, "CH1\tCH2\t", "5000\t5000\t", *rows(ECG, ABP, [""] * len(ABP))),
    "Biopac, with times and commas": text(*BIOPAC, "min,CH1,CH2,", ",5000,5000,", *rows(TIME / 60, ECG, ABP, sep=",")),
    "WFDB of length 0": lambda path: record(path, "125 0", ABP=ABP),
    "WFDB of no length": lambda path: record(path, "125", ABP=ABP),
    "WFDB with an odd date": lambda path: record(path, "125 5000 25:00:00 31/02/199", ABP=ABP),
    "WFDB, renamed": segments({"ABP": ABP[FIRST_HALF]}, {"ART": ABP[~FIRST_HALF]}),
    "CSV, renamed": csv(pd.DataFrame({"t": TIME, "ABP": ABP * FIRST_HALF, "ART": np.where(FIRST_HALF, np.nan, ABP)})),
    "long, renamed": csv(pd.DataFrame({"t": TIME, "signal": np.where(FIRST_HALF, "ABP", "ART"), "value": ABP})),
    "BDF": edf(suffix=".bdf"),
    "EDF still being written": edf(lambda data: data.replace(b"40      ", b"-1      ", 1) + b"\0" * 99),
    "EDF with an unused channel": edf(lambda data: data.replace(b"32767   ", b"-32768  ", 1)),
    "workbook with dates": workbook(data=STAMPED),
    "Parquet with times as its index": parquet(STAMPED.set_index("time").rename_axis(None)),
    "MATLAB": matlab(abp=ABP, ecg=ECG, fs=125),
    "MATLAB struct with a time vector": matlab(study={"t": TIME, "ART": ABP, "age": 61}),
    "MATLAB struct for each signal": matlab(ecg={"data": ECG, "fs": 500}, abp={"data": ABP, "fs": 125}),
    "MATLAB from AcqKnowledge": matlab(
        data=np.c_[ECG, ABP], labels=["ECG", "ABP"], units=["mV  ", "mmHg"], isi=8, isi_units="ms"
    ),
    "MATLAB 7.3": matlab_7_3,
}
GAPPED_FORMS = {
    **{
        f"sentinel {code}": csv(WHOLE.assign(ABP=np.where(LOST, code, ABP)))
        for code in (-32768, -9999, -999.9, -99, 65535, 1e30)
    },
    "LabChart blocks": text(*labchart_block(TIME < 10), *labchart_block(TIME >= 15)),
    "WFDB null segment": segments({"ABP": ABP[:1250]}, 625, {"ABP": ABP[1875:]}),
    "EDF+D": edf(discontinuous),
    "workbook": workbook(data=WHOLE.assign(ABP=GAPPED)),
    "Parquet": parquet(WHOLE[~LOST]),
    "PhysioNet's export with its header": physionet(".hea"),
    "PhysioNet's export with its info": physionet(".info"),
    "ICM+": icm,
    "ICM+ with attributes": lambda path: icm(path, as_attribute=True),
    "packed vital": packed_vital,
}
FORMS = WHOLE_FORMS | GAPPED_FORMS


def samples_of(recording):
    return np.concatenate(list(recording.blocks()))


@pytest.mark.parametrize("form", FORMS)
def test_the_samples_come_back(tmp_path, form):
    recording = open_recording(FORMS[form](tmp_path / "a"))
    assert recording.fs == 125
    np.testing.assert_allclose(samples_of(recording), ABP if form in WHOLE_FORMS else GAPPED, atol=0.02)
    assert len(search([tmp_path])) == len(search(sorted(tmp_path.iterdir()))) == 1


@pytest.mark.parametrize("form", ["LabChart", "BDF", "workbook with dates", "Parquet with times as its index"])
def test_the_start_is_known(tmp_path, form):
    start = open_recording(FORMS[form](tmp_path / "a")).source.start
    assert abs(start.replace(tzinfo=None) - START) < timedelta(seconds=0.01)


def test_a_signal_that_starts_later_keeps_its_place(tmp_path):
    line = open_recording(icm(tmp_path / "a"))
    (icp,) = open_others(line, (), None, pytest.fail)
    np.testing.assert_array_equal(samples_of(icp), [np.nan] * 100 + [12] * 500)
    assert line.source.start == datetime.fromtimestamp(1.8e9, UTC)


def test_fs_corrects_a_header_for_every_signal_and_says_so(tmp_path):
    line = open_recording(record(tmp_path / "a", fs=250, ABP=ABP, II=ECG), fs=125)
    assert [each.fs for each in (line, *open_others(line, (), 125, pytest.fail))] == [125, 125]
    assert "says 250 Hz" in line.source.notes[0]


TWO_PATIENTS = pd.concat([WHOLE.assign(patient=1, ABP=ABP / 2), WHOLE.assign(patient=2)]).sort_values(
    "time", kind="stable"
)


@pytest.mark.parametrize(
    ("write", "flag", "settled"),
    [
        (text(",".join(map(str, ABP))), "--fs", {"fs": 125}),
        (text(" ".join(f"  {value:.7e}" for value in ABP)), "--fs", {"fs": 125}),
        (matlab(x=ABP), "--fs", {"fs": 125}),
        (matlab(data=np.c_[TIME, ECG, ABP]), "--channels", {"channels": ["2"]}),
        (matlab(abp=ABP / 7.50062, fs=125), "--unit", {"unit": "kPa"}),
        (workbook(day=WHOLE.assign(ABP=ABP / 2), night=WHOLE), "--channels", {"channels": ["night/ABP"]}),
        (csv(TWO_PATIENTS), "--channels", {"channels": ["2/ABP"]}),
        (csv(MIXED.assign(signal=MIXED.signal.map({"ECG": 7, "ABP": 12}))), "--channels", {"channels": ["12"]}),
        (lambda path: record(path, fs=1, ABP=ABP), "--fs", {"fs": 125}),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(tmp_path, write, flag, settled):
    with pytest.raises(InputError, match=flag):
        samples_of(open_recording(path := write(tmp_path / "a")))
    np.testing.assert_allclose(samples_of(open_recording(path, **settled)), ABP, atol=0.02)


@pytest.mark.parametrize(
    ("line", "count", "complaint"),
    [("80.5," * 8_000_000, 1, "longer than 32 MB"), ("80," * 3000 + "\n", 50, "3,001 columns")],
    ids=["line", "columns"],
)
def test_a_table_past_the_limits_is_refused(tmp_path, line, count, complaint):
    (path := tmp_path / "a.csv").write_text(line * count)
    with pytest.raises(InputError, match=complaint):
        open_recording(path, fs=125)


def test_a_long_table_that_names_no_signal_is_refused(tmp_path):
    with pytest.raises(InputError, match="names each row's signal"):
        open_recording(csv(MIXED[["time", "value"]])(tmp_path / "a"))
