"""A book's dated positions revalued for risk: a position and a day in, rows of the risk tables out."""
