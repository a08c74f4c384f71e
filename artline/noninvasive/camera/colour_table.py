"""Read a table of frame times and mean colours, as phone apps log them."""

import csv
import math
import re
from pathlib import Path

import numpy as np

from artline.errors import InputError
from artline.noninvasive.camera.frames import CHANNELS, HIGHEST_FPS, LOWEST_FPS, Frames, from_zero, usual_step
from artline.stream.recordings.table_layout import TIME_NAME
from artline.stream.recordings.table_time import UNSTATED_UNITS, ClockReader
from artline.stream.tables import delimiter_of, open_text, to_number
from artline.stream.units import plain

MEAN = "(mean|avg|average|channel|value)?"
COLOUR_NAMES = [re.compile(f"{MEAN}({name}|{name[0]}){MEAN}") for name in CHANNELS]
TIME_NAMES = (TIME_NAME, re.compile(r"(t|pts)?_?(s|sec|seconds|ms|millis|milliseconds|us|ns)|pts"))
Row = tuple[int, list[str]]


def read_colour_table(path: Path) -> Frames:
    with open_text(path) as file:
        lines = [_uncommented(line) for line in file]
        reader = csv.reader(lines, delimiter=delimiter_of(lines), skipinitialspace=True)
        rows = [(reader.line_num, row) for row in reader if any(map(str.strip, row))]
    columns, rows = _layout(rows)
    clock, table = ClockReader(), []
    for line, cells in rows:
        texts = [cells[column] if column is not None and column < len(cells) else "" for column in columns]
        numbers = [clock.seconds(texts[0]) if ":" in texts[0] else to_number(texts[0]), *map(to_number, texts[1:])]
        if None not in numbers:
            table.append(numbers)
        elif table and line != rows[-1][0] and not _columns(cells):  # units come first, and a total may come last
            raise InputError(f"line {line}: {texts[numbers.index(None)][:20]!r} is not a number; mend or remove it")
    values = np.array(table, float).reshape(-1, 4)
    values[~(np.abs(values) < 1e20)] = math.nan
    values = values[~np.isnan(values[:, 0])]
    return Frames(from_zero(_in_seconds(values[:, 0])), values[:, 1:])


def _uncommented(line: str) -> str:
    """A header may be written as a comment."""
    if not line.startswith("#"):
        return line
    return line.lstrip("# ") if _columns(re.split(r"[,;\s]+", line)) else "\n"


def _layout(rows: list[Row]) -> tuple[list[int | None], list[Row]]:
    """The columns of time, red, green and blue, and the rows below the header."""
    for place, (_, cells) in enumerate(rows[:50]):
        if columns := _columns(cells):
            return columns, rows[place + 1 :]
    if rows and len(rows[0][1]) == 4 and None not in map(to_number, rows[0][1]):
        return [0, 1, 2, 3], rows
    raise InputError("it has no columns of frame times and colours; give it the header time,R,G,B")


def _columns(cells: list[str]) -> list[int | None] | None:
    names = [plain(re.sub(r"[(\[].*", "", cell)) for cell in cells]

    def named(*patterns: re.Pattern[str]) -> int | None:
        return next((place for each in patterns for place, name in enumerate(names) if each.fullmatch(name)), None)

    time, colours = named(*TIME_NAMES), [named(pattern) for pattern in COLOUR_NAMES]
    return [time, *colours] if time is not None and colours != [None] * 3 else None


def _in_seconds(times: np.ndarray) -> np.ndarray:
    """Only one unit can give a camera's frame rate."""
    step = usual_step(times) if len(times) else 0
    return times * next((unit for unit in UNSTATED_UNITS if 1 / HIGHEST_FPS <= step * unit <= 1 / LOWEST_FPS), 1)
