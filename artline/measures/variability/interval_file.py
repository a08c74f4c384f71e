"""Read intervals as chest straps and their apps export them: one a line, all on one line, or a named column."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from artline.errors import InputError
from artline.measures.variability.normal import LONGEST_MS, SHORTEST_MS
from artline.stream.channels import signal_of
from artline.stream.tables import delimiter_of, open_text, to_number
from artline.stream.units import plain

NAME = re.compile(r"((rri?|nni?|ppi|ibi)(intervals?)?|(pulse|beat)?intervals?)(in)?(ms|msec|s|sec|seconds)?")
NO_ROW = re.compile(r"$|#(?!N/A|[A-Z/0]+[!?])")  # a blank or a comment, but not a spreadsheet's error
EMPTY_CELL = '""'  # as pandas writes it where there is one column
HEAD_LINES = 50
MEND = "give one interval a line, in ms or seconds, or name their column RR"


def holds_intervals(path: Path) -> bool:
    """Whether a file is a list of numbers or names a column of intervals, and names no waveform."""
    try:
        with open_text(path) as file:
            rows = list(_rows(list(islice(file, HEAD_LINES))))
    except InputError:
        return False
    if not rows or any(signal_of(cell) for _, cells in rows for cell in cells):
        return False
    return len(rows[-1][1]) == 1 or _header(rows) is not None


def read_intervals(path: Path) -> np.ndarray:
    """In ms. A missing value marks a break."""
    with open_text(path) as file:
        rows = list(_rows(file.readlines()))
    first, column = _header(rows[:HEAD_LINES]) or (0, None)
    values, lines = list[float](), list[int]()
    for line, cells in rows[first:]:
        text = cells[0] if column is None else "".join(cells[column : column + 1])
        if (number := to_number(text)) is None and not values:
            continue  # a title, or a row of units
        if number is None or (column is None and len(cells) > 1):
            raise InputError(f"{path}, line {line}: {' '.join(cells)[:30]!r} is not an interval; {MEND}")
        values.append(number)
        lines.append(line)
    intervals = np.array(values)
    usual = np.median(known) if len(known := intervals[np.isfinite(intervals)]) else 0
    if SHORTEST_MS <= 1000 * usual <= LONGEST_MS:
        return 1000 * intervals
    if not SHORTEST_MS <= usual <= LONGEST_MS:
        raise InputError(f"{path} holds no intervals between beats; {MEND}, or for a waveform give --fs")
    if (small := (intervals > 0) & (intervals < LONGEST_MS / 1000)).any():
        where = f"{path}, line {lines[small.argmax()]}"
        raise InputError(f"{where}: {intervals[small][0]:g} is among intervals in ms; remove any thousands separators")
    return intervals


def _rows(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """With their line numbers. Numbers that are all on one line become a row each."""
    filled = [(line, text.strip()) for line, text in enumerate(lines, 1) if not NO_ROW.match(text.strip())]
    numeric = [(line, text) for line, text in filled if re.match(r'["\[]?[\d.]', text)]
    if len(numeric) == 1:
        line, text = numeric[0]
        cells = re.split(r"[\s;|]+" if re.search(r"\d[\s;|]+\d", text) else ",", text.strip("[]"))
        yield from ((line, [cell.strip('", ')]) for cell in cells)
        return
    texts = [text for _, text in filled]
    delimiter = delimiter_of(texts)
    if all(re.fullmatch(r"\d+(,\d+)?", text) for _, text in numeric) and "," not in "".join(
        text for text in texts if not text[0].isdigit()
    ):
        delimiter = ";"  # one column, with decimal commas
    for line, _ in filled:
        cells = [
            cell.strip() for cell in next(csv.reader([lines[line - 1]], delimiter=delimiter, skipinitialspace=True))
        ]
        while cells and not cells[-1]:
            cells.pop()
        if cells or lines[line - 1].strip() == EMPTY_CELL:
            yield line, cells or [""]


def _header(rows: list[tuple[int, list[str]]]) -> tuple[int, int] | None:
    """The row below the header, and the intervals' column."""
    named = (
        (place + 1, column)
        for place, (_, cells) in enumerate(rows)
        for column, cell in enumerate(cells)
        if NAME.fullmatch(plain(cell))
    )
    return next(named, None)
