"""A Parquet file as a sheet."""

import json
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from catrisk_feeds.sheet import Sheet, Texts, as_mask, as_texts, check_shape, check_text
from catrisk_models.errors import InputError

PARQUET_MARK = b"PAR1"
_BATCH_ROWS = 20_000
_NUMBER_TYPES = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
# How pandas names an index that has no name, and a column with a header of two rows.
_INDEX = re.compile(r"__index_level_\d+__")
_PAIR = re.compile(r"\('(.*)', '(.*)'\)")


def is_parquet(content: bytes) -> bool:
    """Text too may start with the mark, but no text has the byte that comes after it in Parquet."""
    return content.startswith(PARQUET_MARK) and not content[4:5].isalnum() and content[4:5] not in b",;\t |_"


def read_parquet(content: bytes, place: str) -> Sheet:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        length, names = file.metadata.num_rows, _flat(file.schema_arrow.empty_table()).column_names
        check_shape(length, max(len(names), 1), place)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        check_text(sum(group.total_byte_size for group in groups), place)
        parts = [[as_texts([_header(name)])] for name in names or [""]]
        typed = np.zeros((length + 1, len(parts)), dtype=bool, order="F")
        start, characters = 1, 0
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            rows = slice(start, start := start + len(batch))
            for column, chunks in enumerate(_flat(pa.table(batch)).columns):
                values = chunks.combine_chunks()
                values = values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
                parts[column].append(texts := _texts(values))
                check_text(characters := characters + texts.nbytes, place)
                typed[rows, column] = any(test(values.type) for test in _NUMBER_TYPES) & as_mask(
                    values.is_valid()
                )
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"{place}: the Parquet file is truncated, damaged or encrypted ({reason})") from None
    columns = [pa.concat_arrays(part) for part in parts]
    widths = np.full(start, len(columns), dtype=np.intp)
    return Sheet(columns, widths, "Parquet", description="Parquet", typed=typed, first_row=0)


def _header(name: str) -> str:
    pair = _PAIR.fullmatch(name)
    return "" if _INDEX.fullmatch(name) else (f"{pair[2]} {pair[1]}" if pair else name).strip()


def _flat(table: Any) -> Any:
    """A field of a record is a column, as `trigger.loss`."""
    while (flatter := table.flatten()).schema != table.schema:
        table = flatter
    return table


def _texts(values: Any) -> Texts:
    if pa.types.is_nested(values.type):
        items = values.to_pylist()
        if pa.types.is_map(values.type):
            items = [dict(item or ()) for item in items]
        return as_texts([json.dumps(item, default=str, ensure_ascii=False) if item else "" for item in items])
    if pa.types.is_timestamp(values.type):
        values = (pc.local_timestamp(values) if values.type.tz else values).cast(pa.date32(), safe=False)
    return pc.utf8_trim_whitespace(values.cast(pa.string())).fill_null("")
