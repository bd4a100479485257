"""A Parquet file, read like a sheet whose only row of text holds the names."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from ...schemas.errors import InputError
from ..entries import InputFile
from .sheet import Cells, Extent, as_numbers

_BATCH_ROWS = 16_384


class ParquetSheet:
    def __init__(self, entry: InputFile) -> None:
        self.entry = entry
        with self._open() as file:
            self._schema = file.schema_arrow
        self.head = [[name.strip() for name in self._schema.names]]

    def holds_text(self, first_row: int, column: int) -> bool:
        kind = self._schema.types[column]
        return not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))

    def cells(self, body: Extent) -> Iterator[Cells]:
        n_rows = 0
        with self._open() as file:
            for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
                numbers = np.empty((batch.num_rows, len(body.numbers)))
                for place, i in enumerate(body.numbers):
                    try:
                        numbers[:, place] = as_numbers(batch.column(i))
                    except pa.ArrowException as error:
                        raise InputError(f"In column {body.headings[i]!r}: {error}") from None
                if n_rows := n_rows + batch.num_rows:
                    texts = [batch.column(i) for i in body.texts]
                    yield Cells(numbers, texts, n_rows / max(n_rows, file.metadata.num_rows))

    @contextmanager
    def _open(self) -> Iterator[pyarrow.parquet.ParquetFile]:
        try:
            with self.entry.open() as (stream, _):
                yield pyarrow.parquet.ParquetFile(stream, buffer_size=2**16, pre_buffer=False)
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            raise InputError(f"this Parquet file is cut short or damaged: {' '.join(str(error).split())}") from None
