"""The folder in which parsed files and prepared tables are kept from one night to the next."""

from collections.abc import Iterator
from contextlib import contextmanager

from catrisk_feeds.disk_cache import DiskCache
from catrisk_models import cache
from catrisk_worker.runtime.settings import Settings


def keep_results(settings: Settings) -> cache.Store | None:
    """Use the folder in this process and in those forked from it. Gives the store that it replaces."""
    if not settings.cache_mb:
        return cache.install(None)
    return cache.install(DiskCache(settings.cache_folder, int(settings.cache_mb * 1e6)))


@contextmanager
def results_kept(settings: Settings) -> Iterator[None]:
    """For one call in a user's own program, which is left as it was found."""
    before = keep_results(settings)
    try:
        yield
    finally:
        cache.install(before)
