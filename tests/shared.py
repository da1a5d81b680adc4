"""Right answers kept with the tests, and real data, which is read in place from beside the checkout."""

import json
from pathlib import Path

import pytest

CASES = Path(__file__).parent / "cases"
REFERENCE = Path(__file__).parent / "reference"
SHARED = Path(__file__).resolve().parents[2] / "shared"

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the real data (../shared) is not beside this checkout"
)


def reference_cases(name):
    """The cases of one reference file as test parameters. Those drawn from real data skip without it."""
    for folder in (REFERENCE, SHARED / "reference"):
        if (folder / name).exists():
            cases = json.loads((folder / name).read_text(encoding="utf-8"))
            return [pytest.param(case, id=case["name"]) for case in cases]
    return [pytest.param(None, marks=needs_shared)]
