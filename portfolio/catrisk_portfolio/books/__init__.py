"""A book as its file states it: data, models, positions and grids, checked and typed."""
