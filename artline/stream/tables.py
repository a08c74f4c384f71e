"""Open text tables as people save them: any encoding, line ending and delimiter, gzipped or not."""

import codecs
import csv
import gzip
import io
import math
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from artline.errors import InputError

SAMPLE_BYTES = 1 << 16
LONGEST_LINE_BYTES = 32 << 20  # about ten hours at 125 Hz, as a row vector
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
GROUPED, DECIMAL = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}"), re.compile(r"-?\d+([.,])\d+")
MISSING = ("", "-", "--", "---", "nan", "na", "n/a", "#n/a", "null", "none", "?")


class _BoundedLines(io.RawIOBase):
    """Refuses a line as soon as it is too long, before anything has to hold it."""

    def __init__(self, file: io.BufferedIOBase, path: Path, on_cut_off: Callable[[], None] | None) -> None:
        self._file, self._path, self._on_cut_off, self._line_bytes = file, path, on_cut_off, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._file.read1(len(buffer))
        except EOFError:
            if not self._on_cut_off:
                raise
            self._on_cut_off()
            return 0
        end = max(data.rfind(b"\n"), data.rfind(b"\r"))
        self._line_bytes = len(data) - end + (self._line_bytes - 1) * (end < 0)
        if self._line_bytes > LONGEST_LINE_BYTES:
            raise InputError(
                f"{self._path}: a line is longer than {LONGEST_LINE_BYTES >> 20} MB; save it with a row for each sample"
            )
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def open_text(path: Path, on_cut_off: Callable[[], None] | None = None) -> Iterator[io.TextIOWrapper]:
    """With `on_cut_off`, a gzip file that stops short is read as far as it goes."""
    try:
        with path.open("rb") as probe:
            zipped = probe.read(2) == b"\x1f\x8b"
        with gzip.open(path) if zipped else path.open("rb") as raw:
            encoding = _encoding(io.BufferedReader(_BoundedLines(raw, path, lambda: None)).read(SAMPLE_BYTES), path)
            raw.seek(0)
            lines = io.BufferedReader(_BoundedLines(raw, path, on_cut_off), SAMPLE_BYTES)
            yield io.TextIOWrapper(lines, encoding, errors="replace")
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise InputError(f"{path}: the gzip file is cut off or damaged; copy it again") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path and its permissions") from None
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}); save it as CSV") from None


def _encoding(head: bytes, path: Path) -> str:
    """Numbers read alike in all the code pages, so a wrong guess among them can only garble a column's name."""
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    for nulls, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if nulls.count(0) > 0.6 * len(nulls) and others.count(0) < 0.1 * len(others):
            return encoding
    if b"\0" in head.rstrip(b"\0") or head.startswith(b"PK\x03\x04"):
        raise InputError(f"{path} is not a text table; give it the ending of its format, or export it as CSV")
    for encoding in ("utf-8", "cp949"):
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeDecodeError:
            continue
        if encoding == "utf-8" or re.search("[가-힣]{2}", text):
            return encoding
    return "cp1252"


def delimiter_of(lines: Sequence[str]) -> str:
    """Judged on the later lines, past any titles. A comma comes last but for spaces, since it may be a decimal mark."""
    filled = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in lines if line.strip()]
    later = filled[len(filled) // 2 :]
    for delimiter in "\t;|,":
        if sum(delimiter in line for line in later) > len(later) / 2:
            return delimiter
    return " " if sum(" " in line for line in later) > len(later) / 2 else ","


def to_number(text: str) -> float | None:
    """NaN for a missing value, and None for what is no number at all."""
    text = re.sub(r"[\s'’]", "", text).replace("−", "-").lower()  # noqa: RUF001 (as word processors type them)
    if text in MISSING:
        return math.nan
    if "," in text and "." in text:  # the first of them groups thousands
        text = text.replace("," if text.index(",") < text.index(".") else ".", "")
    try:
        return float(text.replace(",", ".")) if "_" not in text else None
    except ValueError:
        return None


def parse_number(text: str, where: str) -> float:
    if (number := to_number(text)) is None or not math.isfinite(number):
        raise InputError(f"{where}: {text!r} is not a number; give seconds, such as 12.5")
    return number


def read_rows(path: Path, columns: Sequence[str]) -> list[tuple[int, dict[str, str]]]:
    """A small table's rows, each with its line number. The header has to name `columns`, in any order or case."""
    with open_text(path) as file:
        lines = file.readlines()
        reader = csv.reader(lines, delimiter=(delimiter := delimiter_of(lines)), skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if any(map(str.strip, row))]
    if mark := _thousands_mark([cell for _, cells in rows for cell in cells], delimiter):
        rows = [
            (line, [cell.replace(mark, "") if GROUPED.fullmatch(cell) else cell for cell in cells])
            for line, cells in rows
        ]
    for place, (_, cells) in enumerate(rows):
        if set(columns) <= set(names := [cell.lower() for cell in cells]):
            blank = dict.fromkeys(columns, "")
            return [(line, blank | dict(zip(names, row, strict=False))) for line, row in rows[place + 1 :]]
    raise InputError(f"{path} needs a header row with the columns {','.join(columns)}")


def _thousands_mark(cells: Sequence[str], delimiter: str) -> str | None:
    """1,070 is a thousand and seventy where the other numbers have a decimal point, and likewise 1.070."""
    decimals = {found[1] for cell in cells if not GROUPED.fullmatch(cell) and (found := DECIMAL.fullmatch(cell))}
    if decimals == {","}:
        return "."
    return "," if decimals == {"."} or (delimiter == "," and not decimals) else None
