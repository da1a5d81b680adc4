"""The same engine on other and much finer grids."""

from contextlib import contextmanager

import pytest

from catrisk_models.engines.exact import annual, compound, factor_puts, fourier, triggers
from catrisk_models.pricing import clear_caches


@contextmanager
def much_finer():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compound, "FIRST_COUNT", 8192)
        patch.setattr(compound, "_RUNG", 1.37)
        patch.setattr(triggers, "_FIRST_COUNT", 1024)
        patch.setattr(fourier, "_FIRST_COUNT", 4096)
        patch.setattr(fourier, "_USUAL_LOG_STRIKE", -2.9)
        patch.setattr(fourier, "AIM", 4e-9)
        patch.setattr(factor_puts, "_AIM", 1e-11)
        patch.setattr(annual, "_FIRST_STEPS", 10_001)
        clear_caches()
        try:
            yield
        finally:
            clear_caches()
