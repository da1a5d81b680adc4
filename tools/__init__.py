"""Programs for those who work on catrisk itself."""
