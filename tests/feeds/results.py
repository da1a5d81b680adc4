import pandas as pd


def rows(reading, *names):
    """Some columns as tuples of plain values."""

    def plain(value):
        return None if pd.isna(value) else str(value.date()) if isinstance(value, pd.Timestamp) else value

    table = reading.table[list(names)] if names else reading.table
    return [tuple(map(plain, row)) for row in table.itertuples(index=False)]


def warned(reading):
    return "\n".join(reading.warnings)
