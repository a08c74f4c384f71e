"""Read one channel of a recording, the arterial one by default, in blocks, whatever its format."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from itertools import count
from pathlib import Path

import numpy as np

from artline.errors import InputError
from artline.messages.vocabulary import WITNESS_SIGNALS, Signal, Wave
from artline.stream.channels import called, signal_of
from artline.stream.recordings.source import BLOCK_S, ChannelSource
from artline.stream.units import check_rate, check_scale, mmhg_per

LABEL_FILE = "windows.csv"
READERS = {".hea": "wfdb_file", ".edf": "edf_file", ".bdf": "edf_file", ".vital": "vital_file"}
SUFFIX = re.compile(r"\.(hea|dat|edf|bdf|vital|(csv|tsv|txt)(\.gz)?|gz)$", re.IGNORECASE)


@dataclass(frozen=True)
class Recording:
    path: Path
    source: ChannelSource
    signal: Signal = "abp"

    @property
    def name(self) -> str:
        return record_name(self.path)

    @property
    def fs(self) -> float:
        return self.source.fs

    def blocks(self) -> Iterator[Wave]:
        """In mmHg (a PPG or ECG in its own unit), at most `BLOCK_S` each, with gaps filled by NaN."""
        with _naming(self.path):
            factor, checked, empty, size = (
                _factor(self.source, self.signal),
                self.signal != "abp",
                True,
                int(BLOCK_S * self.fs),
            )
            for values in self.source.read():
                for start in range(0, len(values), size):
                    with np.errstate(over="ignore"):
                        block = (values[start : start + size] * (factor or 1)).astype(np.float32)
                    checked, empty = checked or check_scale(block, self.fs, factor is not None), False
                    yield block
            if empty:
                raise InputError("it holds no samples")


def record_name(path: Path) -> str:
    return SUFFIX.sub("", path.name)


def distinct_names(names: Sequence[str]) -> list[str]:
    """A repeat gets -2, -3 and so on. Case is ignored, as some file systems do."""
    taken, distinct = {name.lower() for name in names}, dict[str, str]()
    for name in names:
        if name.lower() in distinct:
            name = next(free for number in count(2) if (free := f"{name}-{number}").lower() not in taken)
            taken.add(name.lower())
        distinct[name.lower()] = name
    return list(distinct.values())


def find_recordings(folder: Path) -> list[Path]:
    """Those in a folder and below it. Where a folder has WFDB, EDF or .vital files, its tables are taken for notes."""
    files = [path for path in sorted(folder.rglob("*")) if SUFFIX.search(path.name) and path.suffix != ".dat"]
    with_records = {path.parent for path in files if path.suffix.lower() in READERS}
    segments = {name for path in files if path.suffix == ".hea" for name in _segments_of(path)}
    found = [
        path
        for path in files
        if (path.suffix.lower() in READERS or path.parent not in with_records)
        and path.name != LABEL_FILE
        and path.stem not in segments
    ]
    if not found:
        raise InputError(
            f"{folder} is not a folder with recordings in it; give one with WFDB, EDF, .vital or CSV files"
        )
    return found


def _segments_of(header: Path) -> list[str]:
    """A record in many segments has a slash in its first word, and lists their names."""
    words = [
        line.split()[0] for line in header.read_text(errors="replace").splitlines() if line.strip() and line[0] != "#"
    ]
    return words[1:] if words and "/" in words[0] else []


def open_recording(
    path: Path, channels: Sequence[str] = (), fs: float | None = None, signal: Signal = "abp", any_rate: bool = False
) -> Recording:
    """`fs` is for tables that have no time column. With `any_rate`, the caller judges the sample rate."""
    header = path.with_name(record_name(path) + ".hea")
    if (path.suffix.lower() == ".dat" or not path.is_file()) and not SUFFIX.search(path.name.removesuffix(".dat")):
        path = header if header.is_file() else path
    with _naming(path):
        if not path.is_file():
            raise InputError(
                "it is a folder; name the recordings in it" if path.is_dir() else "no such file; check the path"
            )
        if not path.stat().st_size:
            raise InputError("the file is empty; export or copy it again")
        # Each reader's library takes a while to import, and some are optional.
        reader = import_module(f"{__package__}.{READERS.get(path.suffix.lower(), 'csv_file')}")
        source: ChannelSource = reader.open_source(path, channels, fs, signal)
        if not (any_rate and 0 < source.fs < np.inf):
            check_rate(source.fs)
        _factor(source, signal)
    return Recording(path, source, signal)


def open_others(
    arterial: Recording, channels: Sequence[str], fs: float | None, skipped: Callable[[str], None]
) -> list[Recording]:
    """The other signals beside an arterial line. If `channels` names any, only those that it names."""
    names, others = arterial.source.channels, []
    allowed = [names[index] for word in channels for index in called(word, names)] if channels else names
    for signal in ("icp", "cuff", "ppg", "ecg"):
        if found := [name for name in allowed if signal_of(name) == signal]:
            try:
                others.append(open_recording(arterial.path, found if channels else (), fs, signal))
            except InputError as error:
                skipped(f"the {signal.upper()} is left out: {error}")
    return others


def _factor(source: ChannelSource, signal: Signal) -> float | None:
    return None if signal in WITNESS_SIGNALS else mmhg_per(source.unit)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """The formats' libraries meet a damaged file with exceptions of every kind."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    except ModuleNotFoundError as error:
        raise InputError(f"{path}: reading this format needs another package; run: pip install {error.name}") from None
    except FileNotFoundError as error:
        raise InputError(f"{path}: its part {error.filename} is missing; copy all of the record's files") from None
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{path}: the file is cut off, damaged or unreadable ({detail}); export or copy it again"
        ) from None
