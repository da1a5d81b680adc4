"""A Parquet file as a sheet."""

import json
import re
from typing import Any

import numpy as np

from catrisk_feeds.sheet import Sheet, check_shape, check_text
from catrisk_models.errors import InputError

PARQUET_MARK = b"PAR1"
_BATCH_ROWS = 20_000
# How pandas names an index that has no name, and a column with a header of two rows.
_INDEX = re.compile(r"__index_level_\d+__")
_PAIR = re.compile(r"\('(.*)', '(.*)'\)")


def is_parquet(content: bytes) -> bool:
    """Text too may start with the mark, but no text has the byte that comes after it in Parquet."""
    return content.startswith(PARQUET_MARK) and not content[4:5].isalnum() and content[4:5] not in b",;\t |_"


def read_parquet(content: bytes, place: str) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        length, names = file.metadata.num_rows, _flat(file.schema_arrow.empty_table()).column_names
        check_shape(length, max(len(names), 1), place)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        check_text(sum(group.total_byte_size for group in groups), place)
        cells = np.zeros((length + 1, max(len(names), 1)), dtype="T")
        typed = np.zeros(cells.shape, dtype=bool)
        cells[0, : len(names)] = [_header(name) for name in names]
        start, characters = 1, 0
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            rows = slice(start, start := start + len(batch))
            for column, values in enumerate(_flat(pa.table(batch)).columns):
                if pa.types.is_dictionary(values.type):
                    values = values.cast(values.type.value_type)
                check_text(characters := characters + values.nbytes, place)
                cells[rows, column] = _texts(values)
                if any(
                    test(values.type)
                    for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
                ):
                    typed[rows, column] = values.is_valid().to_numpy()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"{place}: the Parquet file is truncated, damaged or encrypted ({reason})") from None
    widths = np.full(len(cells), cells.shape[1], dtype=np.intp)
    return Sheet(cells, widths, "Parquet", description="Parquet", typed=typed, first_row=0)


def _header(name: str) -> str:
    pair = _PAIR.fullmatch(name)
    return "" if _INDEX.fullmatch(name) else (f"{pair[2]} {pair[1]}" if pair else name).strip()


def _flat(table: Any) -> Any:
    """A field of a record is a column, as `trigger.loss`."""
    while (flatter := table.flatten()).schema != table.schema:
        table = flatter
    return table


def _texts(values: Any) -> list[str]:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_nested(values.type):
        items = values.to_pylist()
        if pa.types.is_map(values.type):
            items = [dict(item or ()) for item in items]
        return [json.dumps(item, default=str, ensure_ascii=False) if item else "" for item in items]
    if pa.types.is_timestamp(values.type):
        values = (pc.local_timestamp(values) if values.type.tz else values).cast(pa.date32(), safe=False)
    texts: list[str] = pc.utf8_trim_whitespace(values.cast(pa.string())).fill_null("").to_numpy().tolist()
    return texts
