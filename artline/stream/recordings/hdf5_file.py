"""ICM+ recordings, and other HDF5 files of named arrays, as MATLAB 7.3 writes them."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from artline.messages.vocabulary import Signal
from artline.stream.channels import choose_channel
from artline.stream.recordings.source import BLOCK_S, ChannelSource, end_to_end, note_cut_off
from artline.stream.recordings.variables import Variables, open_variables


def open_source(path: Path, channels: Sequence[str], fs: float | None, signal: Signal) -> ChannelSource:
    with h5py.File(path, locking=False) as file:
        if not (indexes := _indexes(file["waves"]) if "waves" in file else {}):
            return open_variables(variables_in(path), channels, fs, signal)
        name = (names := list(indexes))[choose_channel(names, channels, signal)]
        samples, index = file["waves"][name], np.sort(indexes[name], order="starttime")
        unit, count = _text(samples.attrs.get("units", "")), len(samples)
        invalid = _text(samples.attrs.get("invalidValue", file.attrs.get("invalidValue", "nan")))
    rate, first_us, notes = float(index["frequency"][index["length"].argmax()]), int(index["starttime"][0]), list[str]()
    if (index["startidx"] + index["length"]).max() > count:
        note_cut_off(notes, count / rate, index["length"].sum() / rate)

    def stretches() -> Iterator[tuple[float, np.ndarray]]:
        with h5py.File(path, locking=False) as file:
            for first, start_us, length, own_fs in index[["startidx", "starttime", "length", "frequency"]].tolist():
                for done in range(0, min(length, count - first), size := int(BLOCK_S * own_fs)):
                    values = file["waves"][name][first + done : first + min(done + size, length)].astype(float).ravel()
                    values[values == float(invalid or "nan")] = np.nan
                    if own_fs != rate:
                        values = np.interp(np.arange(0, len(values), own_fs / rate), np.arange(len(values)), values)
                    yield (start_us - first_us) / 1e6 + done / own_fs, values

    def read() -> Iterator[np.ndarray]:
        return end_to_end(stretches(), rate)

    start = datetime.fromtimestamp(first_us / 1e6, UTC)
    return ChannelSource(rate, unit, count / rate, read, names, name, start, first_us / 1e6, notes=notes)


def _indexes(waves: h5py.Group) -> dict[str, np.ndarray]:
    """Each wave's unbroken stretches. ICM+ keeps them beside it, or as its attribute."""
    names: list[str] = []
    waves.visit(names.append)
    found = {name: waves.get(f"{name}.index", waves[name].attrs.get("index")) for name in names}
    return {name: np.asarray(index).ravel() for name, index in found.items() if index is not None and len(index)}


def _text(attribute: Any) -> str:
    first = next(iter(np.ravel(attribute)), "")
    return first.decode(errors="replace") if isinstance(first, bytes) else str(first)


def variables_in(path: Path) -> Variables:
    variables: dict[str, np.ndarray] = {}

    def add(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and not name.startswith("#"):  # MATLAB's own groups
            variables[name] = _value(node)
            variables.update({f"{name}/{key}": _plain(np.asarray(value)) for key, value in node.attrs.items()})

    with h5py.File(path, locking=False) as file:
        file.visititems(add)
        return variables | {key: _plain(np.asarray(value)) for key, value in file.attrs.items()}


def _value(dataset: h5py.Dataset) -> np.ndarray:
    values = np.asarray(dataset[()])
    if _text(dataset.attrs.get("MATLAB_class", "")) == "char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values.T)]).squeeze()
    if h5py.check_dtype(ref=dataset.dtype):  # a cell array, which matters only if it holds names
        cells = [dataset.file[each] for each in values.ravel()[:100]]
        return np.array(
            [str(_value(cell)) for cell in cells if _text(cell.attrs.get("MATLAB_class", "")) == "char"], str
        )
    return _plain(values)


def _plain(values: np.ndarray) -> np.ndarray:
    return np.array(list(map(_text, values.ravel())), str).squeeze() if values.dtype.kind in "SO" else values.squeeze()
