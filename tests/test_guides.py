"""Each how-to guide works as it is written."""

import pytest

from tests.guides import DOCS, follow

GUIDES = sorted((DOCS / "how-to").glob("*.md"))


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_a_guide_does_what_it_says(guide, site, tmp_path):
    (folder := tmp_path / "work").mkdir()
    assert follow(guide, folder, site) > 0
