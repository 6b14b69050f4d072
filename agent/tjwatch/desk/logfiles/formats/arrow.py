"""Arrow's arrays as cells, and Parquet files. 32-bit machines lack pyarrow."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.units import columns_from
from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.formats.sheet import (
    BLOCK_ROWS,
    HEAD_ROWS,
    Block,
    Cells,
    Kind,
    Labels,
    Sheet,
    texts,
)
from tjwatch.desk.logfiles.remarks import Remarks


class ParquetSheet(Sheet):
    def __init__(self, content: Content, dialect: Dialect, remarks: Remarks) -> None:
        self._content = content
        first = next(self._batches(None, HEAD_ROWS, remarks), None)
        if first is None:
            raise remarks.error("the file has no rows")
        head = [texts(cells_from(array, Kind.TEXT)) for array in first.columns]
        for cells, array in zip(head, first.columns, strict=True):
            if pa.types.is_timestamp(array.type) and array.type.tz:
                cells[:] = [cell if cell == "NaT" else cell + "Z" for cell in cells]
        self._fields = first.schema.names
        units = ["s" if pa.types.is_duration(array.type) else None for array in first.columns]
        super().__init__(columns_from(self._fields, units), head, remarks, dialect.decimal)

    def blocks(self, wanted: Mapping[int, Kind], remarks: Remarks) -> Iterator[Block]:
        row = 1
        for batch in self._batches([self._fields[i] for i in wanted], BLOCK_ROWS, remarks):
            cells = {i: cells_from(batch[self._fields[i]], kind) for i, kind in wanted.items()}
            yield Block(cells, np.arange(row, row + batch.num_rows))
            row += batch.num_rows

    def _batches(self, fields: list[str] | None, size: int, remarks: Remarks) -> Iterator[Any]:
        from pyarrow import parquet

        try:
            with parquet.ParquetFile(
                self._content.path, buffer_size=1 << 20, pre_buffer=False
            ) as file:
                if len(set(file.schema_arrow.names)) < len(file.schema_arrow.names):
                    raise remarks.error("two of its columns have the same name")
                done = 0
                for batch in file.iter_batches(size, columns=fields, use_threads=False):
                    done += batch.num_rows
                    self.progress = done / file.metadata.num_rows
                    yield batch
        except (pa.ArrowException, OSError) as error:
            raise remarks.error(f"this Parquet file is damaged: {error}") from error


def cells_from(array: Any, kind: Kind) -> Cells:
    types, own = pa.types, array.type
    if types.is_float64(own):
        return _values(array, np.float64, np.nan)
    if types.is_timestamp(own):
        return _values(array, f"M8[{own.unit}]", np.datetime64("NaT")).astype("M8[us]", copy=False)
    if types.is_duration(own):
        durations = _values(array, f"m8[{own.unit}]", np.timedelta64("NaT"))
        return np.asarray(durations / np.timedelta64(1, "s"))
    if types.is_integer(own) or types.is_floating(own) or types.is_decimal(own):
        return cells_from(array.cast(pa.float64(), safe=False), kind)
    is_text = types.is_string(own) or types.is_large_string(own)
    if is_text and kind is Kind.LABEL:
        return cells_from(array.dictionary_encode(), kind)
    if types.is_dictionary(own) and types.is_int32(own.index_type):
        names = [*map(_text, array.dictionary.to_pylist()), ""]
        return Labels(_values(array.indices, np.int32, len(names) - 1), names)
    if types.is_string(own) and kind is Kind.STAMP and not array.null_count and len(array):
        ends = np.frombuffer(array.buffers()[1], np.int32, len(array) + 1, array.offset * 4)
        text, size = array.buffers()[2][ends[0] : ends[-1]].to_pybytes(), ends[1] - ends[0]
        if size and text.isascii() and (np.diff(ends) == size).all():
            return np.frombuffer(text, f"S{size}")
    return list(map(_text, array.to_pylist()))


def _values(array: Any, dtype: Any, missing: Any) -> NDArray[Any]:
    # Straight from the buffers: Arrow's own conversion imports pandas where that is installed.
    validity, data = array.buffers()[:2]
    span = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, dtype, span.stop)[span]
    if not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[span]
    return np.where(valid, values, missing)


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return "" if value is None else str(value).strip()
