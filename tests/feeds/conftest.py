import openpyxl
import pytest

from catrisk_feeds import ReadOptions, read
from catrisk_models.errors import InputError


@pytest.fixture
def load(tmp_path):
    """Read text, bytes, or a workbook given as rows by sheet name."""

    def load(
        kind,
        content,
        name="data.csv",
        date=None,
        may_be_empty=False,
        quoted=None,
        keep_going=False,
        **settings,
    ):
        path = tmp_path / name
        if isinstance(content, dict):
            workbook = openpyxl.Workbook()
            workbook.remove(workbook.active)
            for title, rows in content.items():
                sheet = workbook.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            workbook.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(
            kind,
            path,
            ReadOptions(**settings),
            date=date,
            may_be_empty=may_be_empty,
            quoted=quoted,
            keep_going=keep_going,
        )

    return load


@pytest.fixture
def refusal(load):
    """The message with which a file is refused."""

    def refusal(*arguments, **settings):
        with pytest.raises(InputError) as caught:
            load(*arguments, **settings)
        return str(caught.value)

    return refusal
