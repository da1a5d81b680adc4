import json
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

import catrisk.cli.read
from catrisk.functions.read import read
from catrisk_feeds import KINDS
from catrisk_models.errors import InputError

EVENTS = "Simulated losses\nName,Date,Insured Loss,Total Loss\nBo,02/03/2021,TBD,9\nAda,01/03/2021,5,8\n"
SETTINGS = ["--column", "loss=insured loss", "--date-order", "dmy"]


@pytest.fixture
def events(tmp_path):
    path = tmp_path / "events.csv"
    path.write_text(EVENTS)
    return path


def run(*arguments):
    app = typer.Typer()
    app.command()(catrisk.cli.read.read)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_rows_go_to_standard_output_and_what_was_understood_to_standard_error(events):
    result = run("events", events, *SETTINGS, "--format", "json")
    absent = dict.fromkeys(("peril", "id", "reported", "settlement_loss"))
    assert json.loads(result.stdout) == [
        {"date": "2021-03-01", "loss": 5, "name": "Ada"} | absent,
        {"date": "2021-03-02", "loss": None, "name": "Bo"} | absent,
    ]
    for told in (
        "loss = 'Insured Loss'",
        "day first",
        "'Simulated losses'",
        "warning: the loss is missing ('TBD')",
    ):
        assert told in result.stderr


@pytest.mark.parametrize("format", ["csv", "json"])
@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("events", "date,cost,disaster\n2021-03-01,5,Hail\n2021-03-02,,Wind\n"),
        ("prices", "date,last\n2021-03-01,5.125\n"),
        ("options", "date,expiry,strike,cp,bid,iv\n2021-03-01,2021-04-16,100,C,1.5,25\n"),
        ("rates", "date,1m,6m,1y\n2021-03-01,4.25,4.5,4.75\n"),
        ("rates", "date,rate\n2021-03-01,4.25\n"),
        ("event-table", "id,rate,loss\n1,0.01,5\n"),
        ("quotes", "date,id,mid\n2021-03-01,a,99.5\n"),
        ("index", "date,value\n2021-03-01,12\n"),
        ("positions", "id,expiry,trigger_loss,floating\na,2021-03-01,5,\nb,2021-03-01,,yes\n"),
    ],
)
def test_what_is_printed_reads_back_the_same(tmp_path, kind, content, format):
    path = tmp_path / "data"
    path.write_text(content)
    printed = run(kind, path, "--format", format).stdout
    path.write_text(printed)
    assert run(kind, path, "--format", format).stdout == printed


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (["--column", "loss"], "NAME=VALUE"),
        (["--date", "1/3/21"], "YYYY-MM-DD"),
        (["--decimal", ";"], "decimal"),
    ],
)
def test_bad_flags(events, flags, told):
    with pytest.raises(InputError, match=told):
        run("events", events, *flags)


def test_a_refusal_exits_with_status_2_and_prints_no_rows(events):
    command = [sys.executable, "-c", "from catrisk.cli.main import main; main()", "read", "events", events]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert "--column loss=" in result.stderr
    assert "Traceback" not in result.stderr


def test_the_command_offers_every_kind():
    assert tuple(catrisk.cli.read.Kind) == KINDS


def test_python_gives_a_frame(events):
    frame = read("events", events, columns={"loss": "Total Loss"}, date_order="mdy", date="2021-01-31")
    assert frame["loss"].tolist() == [8]
    assert any("month first" in note for note in frame.attrs["notes"])
    with pytest.raises(InputError, match="dayfirst"):
        read("events", events, dayfirst=True)
