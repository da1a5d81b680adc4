from datetime import date

import pytest

from catrisk_models.errors import InputError
from catrisk_portfolio.books.load import load_book
from catrisk_portfolio.market.data import BookData
from tests.portfolio.books.folder import HEADING, WIND, data_set, write_book

CLOSES = "date,close\n2024-07-31,100\n"
SHEET = "id,model,type,quantity,inception,expiry,limit,attachment\np,wind,ilw,1,2024-01-01,2024-12-31,5,9\n"


def test_a_book_sent_with_its_files_is_the_same_book(tmp_path):
    (tmp_path / "fund" / "daily").mkdir(parents=True)
    (tmp_path / "closes.csv").write_text(CLOSES)
    (tmp_path / "fund" / "daily" / "r_2024-07-30.csv").write_text("tenor,rate\n1Y,5%\n")
    text = 'positions_file = "./held.csv"\n' + data_set("closes", "prices", file="../closes.csv")
    text += data_set("r", "rates", file="daily/r_{date}.csv") + WIND
    path = write_book(tmp_path / "fund", text, held=SHEET)
    local = load_book(path)
    assert local.file_names() == ["../closes.csv", "daily/r_2024-07-30.csv", "held.csv"]
    files = {name: (path.parent / name).read_bytes() for name in ("book.toml", *local.file_names())}
    sent = load_book("book.toml", files=files)
    assert (sent.terms, sent.positions) == (local.terms, local.positions)
    assert BookData.read(sent).known_on(date(2024, 7, 31)) == BookData.read(local).known_on(date(2024, 7, 31))


@pytest.mark.parametrize(
    "name", ["closes.csv", "*.csv", "../{folder}/closes.csv", "{whole}/closes.csv", "link.csv"]
)
def test_a_sent_book_reads_nothing_from_the_disk(tmp_path, monkeypatch, name):
    name = name.format(folder=tmp_path.name, whole=tmp_path.as_posix())
    (tmp_path / "link.csv").symlink_to(tmp_path / "closes.csv")
    path = write_book(tmp_path, data_set("x", "prices", file=name), closes=CLOSES)
    monkeypatch.chdir(tmp_path)
    assert BookData.read(load_book(path)).rows["x"]
    for text in (path.read_text(), HEADING + f'positions_file = "{name}"'):
        with pytest.raises(InputError) as error:
            load_book("book.toml", files={"book.toml": text.encode()})
        assert str(error.value).endswith(f"file: there is no file {name}")
    with pytest.raises(InputError, match="is not among the files that were sent"):
        load_book(path, files={})
