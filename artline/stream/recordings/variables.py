"""Find the signals among named arrays, as a MATLAB or HDF5 file holds them. A struct's fields are named `a/b`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from artline.errors import InputError
from artline.messages.vocabulary import Signal
from artline.stream.channels import NONDESCRIPT, NoSuchChannel, choose_channel, signal_of
from artline.stream.recordings.source import NO_RATE, ChannelSource
from artline.stream.recordings.table import channels_of, open_channel, table_of_frame
from artline.stream.recordings.table_layout import TIME_NAME
from artline.stream.units import plain

FEWEST_SAMPLES, MOST_CHANNELS = 100, 64
RATE = re.compile(r"fs|sr|sf|hz|s?rate|s?freq(uency)?|fsample|fs?samp|sampl(e|ing)(rate|freq(uency)?)(hz)?")
INTERVAL = re.compile(r"dt|ts|interval|sampl(e|ing)(interval|period)")
LABELS = re.compile(r"(channel|chan|ch|sig(nal)?|col(umn)?)?(labels?|names?|titles?)|channels|signals")

Variables = Mapping[str, np.ndarray]  # numbers, or texts


class Vector(NamedTuple):
    name: str
    variable: str
    values: np.ndarray
    column: int | None = None  # in a matrix


def open_variables(variables: Variables, wanted: Sequence[str], fs: float | None, signal: Signal) -> ChannelSource:
    vectors = list(_vectors(variables))
    if not (signals := [each for each in vectors if not _is_time(each)]):
        raise NoSuchChannel("it holds no array of samples; save the pressure as abp, and its rate as fs")
    names = [each.name for each in signals]
    lone = len(signals) == 1 and not wanted and not signal_of(names[0]) and signal == "abp" and len(plain(names[0])) < 2
    own = signals[0 if lone else choose_channel(names, wanted, signal)]
    unit = _own(_nearest(variables, own, re.compile("units?"), "U"), own)
    times = [each for each in vectors if _is_time(each) and len(each.values) == len(own.values)]
    if not (rate := _rate(variables, own)) and times:
        time = max(times, key=lambda each: _shared_levels(each.variable, own.variable))
        table = table_of_frame(pd.DataFrame({"time": time.values, "value": own.values}))
        source = open_channel(table, channels_of(table)[0], names, fs, signal)
        return replace(source, unit=str(unit or ""), channel=own.name)
    if not (rate := rate or fs):
        raise InputError(NO_RATE)
    return ChannelSource(rate, str(unit or ""), len(own.values) / rate, lambda: iter([own.values]), names, own.name)


def _vectors(variables: Variables) -> Iterator[Vector]:
    for variable, array in variables.items():
        if array.dtype.kind not in "fiu" or array.ndim not in (1, 2) or max(array.shape) < FEWEST_SAMPLES:
            continue
        above, _, last = variable.rpartition("/")
        if array.ndim == 1:
            yield Vector(above if above and NONDESCRIPT.fullmatch(plain(last)) else variable, variable, array)
        elif min(array.shape) <= MOST_CHANNELS:
            rows = array if len(array) < array.shape[1] else array.T
            labels = _nearest(variables, Vector("", variable, array), LABELS, "U")
            known = labels is not None and labels.size == len(rows)
            for column, row in enumerate(rows):
                name = (
                    str(labels[column]).strip() if known and labels is not None else f"{variable} column {column + 1}"
                )
                yield Vector(name, variable, row, column)


def _is_time(vector: Vector) -> bool:
    counts_up = vector.column == 0 and bool((np.diff(vector.values[:1000]) > 0).all())
    return counts_up or bool(TIME_NAME.fullmatch(plain(vector.name.rpartition("/")[2])) or vector.name == "tm")


def _shared_levels(name: str, other: str) -> int:
    return sum(a == b for a, b in zip(name.split("/"), other.split("/"), strict=False))


def _nearest(variables: Variables, vector: Vector, pattern: re.Pattern[str], kinds: str) -> np.ndarray | None:
    """The small variable of such a name in the vector's own struct, or with its name added, or else above it."""
    own, ranked = plain(vector.name.rpartition("/")[2]), []
    for name, array in variables.items():
        above, _, last = name.rpartition("/")
        bare = plain(last).removeprefix(own).removesuffix(own) if own else plain(last)
        in_scope = f"{vector.variable}/".startswith(f"{above}/") or not above
        if in_scope and array.dtype.kind in kinds and 0 < array.size <= MOST_CHANNELS and pattern.fullmatch(bare):
            ranked.append((len(above), bare != plain(last), name))
    return variables[max(ranked)[2]].ravel() if ranked else None


def _own(values: np.ndarray | None, vector: Vector) -> Any:
    """One for all of a matrix's channels, or one for each."""
    if values is None or (len(values) > 1 and (vector.column is None or vector.column >= len(values))):
        return None
    return values[vector.column if len(values) > 1 else 0]


def _rate(variables: Variables, vector: Vector) -> float | None:
    if rate := _own(_nearest(variables, vector, RATE, "fiu"), vector):
        return float(rate)
    if interval_s := _own(_nearest(variables, vector, INTERVAL, "f"), vector):
        return round(1 / float(interval_s), 3)
    if "isi" in variables and str(variables.get("isi_units")) == "ms":  # as AcqKnowledge saves it
        return round(1000 / float(variables["isi"]), 3)
    return None
