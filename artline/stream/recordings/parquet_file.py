"""Parquet tables, wide or long, read a batch at a time."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
from pyarrow import parquet, types

from artline.errors import InputError
from artline.messages.vocabulary import Signal
from artline.stream.recordings.source import ChannelSource
from artline.stream.recordings.table import ROWS, open_table, table_of_frame


def open_source(path: Path, channels: Sequence[str], fs: float | None, signal: Signal) -> ChannelSource:
    def frames(names: list[str]) -> Iterator[pd.DataFrame]:
        with parquet.ParquetFile(path) as file:
            for batch in file.iter_batches(ROWS, columns=names):
                yield batch.to_pandas(ignore_metadata=True)[names]

    schema = parquet.read_schema(path)
    if (head := next(frames([each.name for each in schema if not types.is_nested(each.type)]), None)) is None:
        raise InputError("it holds no samples")
    table = table_of_frame(head, frames)._replace(rows=parquet.read_metadata(path).num_rows)
    return open_table(table, channels, fs, signal)
