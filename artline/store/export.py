"""Stored signal as files that `analyze`, `replay` and `train` read."""

import io
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from artline.errors import InputError
from artline.messages.events import Trace
from artline.messages.vocabulary import FS, LIMIT_KINDS, Kind
from artline.store.packing import STEPS_PER_MMHG
from artline.store.reader import AlarmRecord, StoreReader

LABELLED_S = 10  # the end of a strip, which is what the decision rested on
CSV_HEADER = "time (s),ABP (mmHg)\n"
LONGEST_S = 4 * 86400


def _csv_rows(trace: Trace) -> str:
    rows = (f"{trace.time + index / FS:.3f},{value:.1f}\n" for index, value in enumerate(trace.values.tolist()))
    return "".join(rows).replace("nan", "")


def export_waveform(store: StoreReader, bed: str, start: float, end: float, path: Path) -> None:
    """WFDB if `path` ends in .hea, else CSV with Unix times. Stretches that are not stored are left missing."""
    if path.suffix not in (".hea", ".csv") or not 0 < end - start <= LONGEST_S:
        raise InputError("give an --out that ends in .hea or .csv, and a --start up to four days before the --end")
    values = store.waveform(bed, start, end)[0].values
    if not len(stored := np.flatnonzero(np.isfinite(values))):
        raise InputError(f"no waveform of {bed} is stored for that time; check the bed id and the time zone")
    start, values = start + stored[0] / FS, values[stored[0] : stored[-1] + 1]
    if path.suffix == ".csv":
        with path.open("w") as file:
            file.write(CSV_HEADER)
            for first in range(0, len(values), 600 * FS):
                file.write(_csv_rows(Trace(bed, start + first / FS, values[first : first + 600 * FS])))
        return
    import wfdb  # slow to import, and the service never needs it

    try:
        wfdb.wrsamp(
            path.stem,
            FS,
            ["mmHg"],
            ["ABP"],
            p_signal=values[:, None].astype(float),
            fmt=["16"],
            adc_gain=[STEPS_PER_MMHG],
            baseline=[0],
            base_datetime=datetime.fromtimestamp(start, UTC).replace(tzinfo=None),
            write_dir=str(path.parent),
        )
    except Exception as error:  # wfdb raises plain Exception for a name that it dislikes
        raise InputError(f"cannot write {path}: {error}") from None


def training_files(store: StoreReader) -> Iterator[tuple[str, str]]:
    """(name, text) of a recording for each marked alarm, and last, the `windows.csv` that labels them."""
    windows = io.StringIO()
    windows.write("record,start,end,label,cause\n")
    for record in store.alarms(marked_only=True):
        if (
            (label := _label(record))
            and (strip := store.strip(record.alarm.id))
            and len(strip.values) >= LABELLED_S * FS
        ):
            name, seconds = f"alarm-{record.alarm.id}", len(strip.values) / FS
            yield f"{name}.csv", CSV_HEADER + _csv_rows(Trace(strip.bed, 0, strip.values))
            cause = record.alarm.cause if label == "artifact" else None
            windows.write(f"{name},{seconds - LABELLED_S:g},{seconds:g},{label},{cause or ''}\n")
    yield "windows.csv", windows.getvalue()


def _label(record: AlarmRecord) -> str | None:
    alarm, right = record.alarm, bool(record.mark and record.mark.right)
    if alarm.kind is Kind.PULSELESS:
        return "collapse" if right else "artifact"
    if alarm.measure != "icp" and alarm.kind in (*LIMIT_KINDS, Kind.CHECK_LINE, Kind.LINE_OPEN):
        called_artifact = alarm.suppressed or alarm.kind not in LIMIT_KINDS
        return "artifact" if called_artifact == right else "clean"
    return None
