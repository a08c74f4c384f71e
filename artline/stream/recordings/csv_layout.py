"""Work out from its first lines how a table of samples is laid out."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from artline.errors import InputError
from artline.messages.vocabulary import Signal
from artline.stream.channels import choose_channel, signal_of
from artline.stream.recordings.csv_time import CLOCK, SECONDS_PER
from artline.stream.tables import delimiter_of, to_number
from artline.stream.units import TO_MMHG, plain

UNITS = "|".join(
    sorted({*SECONDS_PER, *TO_MMHG, "mm hg", "cmh2o", "v", "mv", "volts", "counts", "adu"}, key=len, reverse=True)
)
NAME_AND_UNIT = re.compile(rf"(.*?)\s*(?:[(\[](.*)[)\]]|(?:^|[\s_/,.-])(?:in )?({UNITS}))", re.IGNORECASE)
TIME_NAME = re.compile(r"t|ts|.*(time|zeit|elapsed|epoch|시간|시각).*|temps|tiempo|date")
COUNTER_NAME = re.compile(r"index|idx|samples?(no|nr|number|index)?|n|no|nr|row|id|unnamed0")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    unit: str
    cells: Sequence[str]

    @property
    def is_clock(self) -> bool:
        return _mostly([bool(CLOCK.fullmatch(cell)) for cell in self.cells if cell])

    @property
    def is_numeric(self) -> bool:
        filled = [to_number(cell) is not None for cell in self.cells if cell]
        return _mostly(filled) if filled else bool(self.name)

    @property
    def counts_up(self) -> bool:
        numbers = [number for cell in self.cells if (number := to_number(cell)) is not None and math.isfinite(number)]
        return len(set(numbers)) > 1 and sum(b < a for a, b in pairwise(numbers)) <= len(numbers) // 100


@dataclass(frozen=True)
class TableLayout:
    delimiter: str
    skipped: int  # lines above the first sample
    width: int
    time: Column | None
    value: Column
    channels: Sequence[str]


def find_layout(lines: Sequence[str], channels: Sequence[str], signal: Signal) -> TableLayout:
    delimiter = delimiter_of(lines)
    rows = _split(lines, delimiter)
    if delimiter == "," and _has_decimal_commas(lines, rows):
        rows = _split(lines, delimiter := ";")
    first = _first_sample(rows)
    names, units = _headings([cells for _, cells in rows[:first]])
    body = zip_longest(*(cells for _, cells in rows[first:]), fillvalue="")
    columns = [_column(index, names, units, cells) for index, cells in enumerate(body)]
    time = _time_column(columns)
    signals = [
        column for column in columns if column.is_numeric and column is not time and not _is_counter(column, columns)
    ]
    if not signals:
        raise InputError("no column holds pressure values; check that the waveform was exported")
    found = [column.name for column in signals]
    value = signals[choose_channel(found, channels, signal)]
    return TableLayout(delimiter, rows[first][0], len(columns), time, value, found)


def _mostly(votes: Sequence[bool]) -> bool:
    return sum(votes) > len(votes) / 2


def _split(lines: Sequence[str], delimiter: str) -> list[tuple[int, list[str]]]:
    """Rows that are not blank, each with the number of lines above it."""
    reader, rows, above = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [], 0
    for row in reader:
        if any(cells := [cell.strip() for cell in row]) or row == [""]:
            rows.append((above, cells))
        above = reader.line_num
    return rows


def _has_decimal_commas(lines: Sequence[str], rows: Sequence[tuple[int, list[str]]]) -> bool:
    """One column of `80,1` looks like two columns of whole numbers."""
    if not _mostly([bool(re.fullmatch(r"-?\d+,\d+", line.strip())) for line in lines if line.strip()]):
        return False
    first = _first_sample(rows)
    if first:
        return len([cell for cell in rows[first - 1][1] if cell]) == 1
    return not Column(0, "", "", [cells[0] for _, cells in rows]).counts_up


def _first_sample(rows: Sequence[tuple[int, list[str]]]) -> int:
    """The first of a few rows in a run whose cells are of the same kinds as those further down."""
    later = zip_longest(*(cells for _, cells in rows[len(rows) // 2 :]), fillvalue="")
    columns = [Column(index, "", "", cells) for index, cells in enumerate(later)]
    numbers, clocks = [c.index for c in columns if c.is_numeric], [c.index for c in columns if c.is_clock]

    def is_sample(cells: list[str]) -> bool:
        if len(cells) == 1 < len(numbers + clocks):
            return False
        cells = cells + [""] * len(columns)
        return all(to_number(cells[index]) is not None for index in numbers) and all(
            CLOCK.fullmatch(cells[index]) for index in clocks
        )

    def follows_header(index: int) -> bool:
        """So that a bad cell among the first samples is named, instead of passing for a title."""
        above, cells = rows[index - 1][1], rows[index][1]
        is_header = index > 0 and len(above) == len(cells) == len(columns) and all(map(_names_a_signal, above[:2]))
        has_number = any(cell[:1].isdigit() for cell in cells)
        return is_header and has_number and any(is_sample(row) for _, row in rows[index : index + 2])

    for first in range(len(rows) if numbers else 0):
        if follows_header(first):
            return first
        if is_sample(rows[first][1]) and all(is_sample(row) or row == [""] for _, row in rows[first : first + 3]):
            return first
    raise InputError("it holds no rows of samples; give a table with a column of pressures, one row for each sample")


def _headings(above: Sequence[list[str]]) -> tuple[list[str], list[str]]:
    """The names, and the units if they have a row of their own."""
    above = [cells for cells in above if any(cell.strip("-=") for cell in cells)]
    if (
        len(above) > 1
        and any(re.fullmatch(UNITS, plain(cell)) for cell in above[-1])
        and not any(map(_names_a_signal, above[-1]))
    ):
        return above[-2], above[-1]
    return (above[-1] if above else []), []


def _names_a_signal(cell: str) -> bool:
    return bool(signal_of(cell) or TIME_NAME.fullmatch(plain(cell)))


def _column(index: int, names: Sequence[str], units: Sequence[str], cells: Sequence[str]) -> Column:
    name, unit = (row[index].strip("'# ") if index < len(row) else "" for row in (names, units))
    if parts := NAME_AND_UNIT.fullmatch(name):
        stated = parts[2] or parts[3] or ""
        if re.fullmatch(UNITS, plain(stated)):
            name, unit = parts[1], unit or stated
    return Column(index, name, unit, cells)


def _time_column(columns: Sequence[Column]) -> Column | None:
    named = [
        c for c in columns if c.is_numeric and (TIME_NAME.fullmatch(plain(c.name)) or plain(c.unit) in SECONDS_PER)
    ]
    clocks = [column for column in columns if column.is_clock]
    others = [
        c
        for c in columns[:-1]
        if not c.name and c.is_numeric and c.counts_up and not any(each.name for each in columns)
    ]
    return next(iter(named + clocks + others), None)


def _is_counter(column: Column, columns: Sequence[Column]) -> bool:
    if column.name:
        return bool(COUNTER_NAME.fullmatch(plain(column.name)) or TIME_NAME.fullmatch(plain(column.name)))
    # Ticks, or a row number. The last of the numeric columns is kept, since a flat trace could pass for one.
    return any(later.is_numeric for later in columns[column.index + 1 :]) and (
        column.counts_up or len(set(column.cells)) == 1
    )
