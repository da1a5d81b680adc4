"""A month-end as a fund goes through it: signed, corrected, compared, reopened, voided and pruned."""

import datetime as dt
from contextlib import closing

import pandas as pd
import pytest

import catrisk
from catrisk_db import schema
from tests.small_book import STORM, STORM_DAY, edit, write_small_book
from tests.webhook import Webhook

NEXT_DAY, FRIDAY, SUNDAY, MONDAY = "2024-03-07", "2024-03-08", "2024-03-10", "2024-03-11"


def run(fund, first=STORM_DAY, last=None, **options):
    return catrisk.run(fund.book, start=first, end=last or first, workers=0, **options)


def correct(fund, old="900", new="1100"):
    edit(fund.storms, STORM.replace("900", old), STORM.replace("900", new))


def totals(book="small", **options):
    return catrisk.history("portfolio", book, **options).value.tolist()


def clock():
    return dt.datetime.now(dt.UTC)


def test_signed_figures_stand_until_they_are_reopened(fund, monkeypatch):
    first = run(fund, STORM_DAY, NEXT_DAY)
    signed = catrisk.sign_off("small", STORM_DAY, note="March close")
    assert (signed["run"], signed["reason"], signed["message"]) == (1, "March close", "signed 1 date")
    risk, figures = catrisk.risk("small", STORM_DAY), fund.figures()

    correct(fund)
    with closing(Webhook()) as webhook:
        monkeypatch.setenv("CATRISK_WEBHOOK_URL", webhook.url)
        second = run(fund, STORM_DAY, NEXT_DAY)
        again = run(fund, STORM_DAY, NEXT_DAY)
        monkeypatch.delenv("CATRISK_WEBHOOK_URL")
    assert [(c["event"], c["signed"], c["before"], c["after"]) for c in webhook.calls] == [
        ("restated", is_signed, first.value[day], second.value[day])
        for day, is_signed in enumerate([True, False])
    ]
    assert f"the signed figure of {first.value[0]:,.2f} stands" in second.restatement[0]
    assert f"{second.value[0] - first.value[0]:+,.2f}" in second.restatement[0]
    assert f"was restated from {first.value[1]:,.2f} to {second.value[1]:,.2f}" in second.restatement[1]
    assert again.restatement[0] == second.restatement[0]
    assert pd.isna(again.restatement[1])

    assert totals() == [first.value[0], second.value[1]]
    for view, rows in fund.figures().items():
        assert [r for r in rows if STORM_DAY in r[:45]] == [r for r in figures[view] if STORM_DAY in r[:45]]
    pd.testing.assert_frame_equal(catrisk.risk("small", STORM_DAY)["losses"], risk["losses"])
    assert catrisk.explain("small", "bond", STORM_DAY)["run"] == 1

    changes = catrisk.compare("small", STORM_DAY)
    assert changes.attrs["runs"] == (1, 3)
    assert set(changes.cause) == {"data set storms"}
    assert changes.change.sum() == pytest.approx(second.value[0] - first.value[0], rel=1e-12)

    while_signed = clock()
    reopened = catrisk.reopen("small", STORM_DAY, reason="the loss was revised")
    assert [(row["before"], row["after"]) for row in reopened["restated"]] == [
        (first.value[0], second.value[0])
    ]
    assert totals() == second.value.tolist()
    assert totals(known_at=while_signed) == [first.value[0], second.value[1]]
    assert totals(known_at=signed["at"]) == first.value.tolist()
    pd.testing.assert_frame_equal(catrisk.compare("small", STORM_DAY), changes)
    assert catrisk.trail("small")[["action", "reason"]].values.tolist() == [
        ["sign-off", "March close"],
        ["reopen", "the loss was revised"],
    ]


def test_the_commands_tell_what_they_did(site, tmp_path):
    book = write_small_book(tmp_path / "book")
    running = ("run", book, "--date", STORM_DAY, "--workers", 0)
    named = ("--book", "small")
    site.said(*running)
    assert "no finished run for 2024-03-07" in site.said("sign-off", *named, "--through", NEXT_DAY, status=2)
    assert "signed 1 date" in site.said("sign-off", *named, "--through", STORM_DAY)
    edit(book, "coupon = 0.1", "coupon = 0.12")
    assert "the signed figure of" in site.said(*running)
    compared = site.said("compare", *named, "--runs", 1, 2)
    assert "1 value differs" in compared
    assert "terms of the position: coupon" in compared
    assert "reopen it first" in site.said("void", 1, "--reason", "wrong", status=2)
    assert "was restated" in site.said("reopen", *named, "--from", STORM_DAY, "--reason", "a wrong coupon")
    assert "shows run 1" in site.said("void", 2, "--reason", "it was right")
    assert "a wrong coupon" in site.said("trail", *named)
    assert "void" in site.said("restatements", *named)
    assert "small" in site.said("book", "list")
    assert "would delete 2 runs (1 signed off)" in site.said("book", "remove", "small", status=2)
    assert "nothing to delete" in site.said("db", "prune")
    assert site.count("runs") == 2
    site.said("book", "remove", "small", "--yes")
    assert site.count("runs") == 0


def test_compare_names_only_the_cause_that_bears_on_each_position(fund):
    run(fund)
    edit(fund.book, "volatility = 0.2", "volatility = 0.3")
    edit(fund.book, 'id = "warranty"', 'id = "cover"')
    edit(fund.book, "quantity = 1000", "quantity = 2000")
    after = run(fund)
    changes = catrisk.compare("small").set_index("position")
    assert changes.cause.to_dict() == {
        "bond": "terms of the position: quantity",
        "cover": "the position was added",
        "put": "terms of model insurer: volatility",
        "warranty": "the position was removed",
    }
    assert changes.change.sum() == pytest.approx(
        after.value[0] - totals(known_at=catrisk.explain("small", "put")["planned_at"])[0]
    )
    with pytest.raises(catrisk.InputError, match="small has no run 9"):
        catrisk.compare("small", runs=[1, 9])


def test_a_void_run_is_kept_but_not_shown_and_can_be_run_again(fund):
    first = run(fund)
    correct(fund)
    second = run(fund)
    before = clock()
    catrisk.void(second.run[0], reason="the wrong file")
    assert totals() == first.value.tolist()
    assert totals(known_at=before) == second.value.tolist()
    third = run(fund)
    assert (third.run[0], third.computed[0], totals()) == (3, True, second.value.tolist())
    for number in (1, 3):
        catrisk.void(number, reason="the wrong date")
    assert (totals(), fund.count("price_history"), fund.count("prices")) == ([], 0, 9)
    for number, reason, refusal in [
        (1, "again", "void already"),
        (7, "x", "no run 7"),
        (1, " ", "give a reason"),
    ]:
        with pytest.raises(catrisk.InputError, match=refusal):
            catrisk.void(number, reason=reason)


def test_a_weekend_is_valued_without_counting_anything_twice(fund):
    edit(fund.book, "expiry = 2025-03-05", "expiry = 2025-03-09")  # So that a coupon falls on the Saturday.
    run(fund, FRIDAY, MONDAY)
    sums = (
        "SELECT (SELECT sum(cash) FROM portfolio_history) AS cash, sum(profit) AS profit, "
        "sum(change) AS change FROM pnl_history WHERE level = 'book'"
    )
    (without,) = fund.sql(sums)
    assert without["cash"] > 0
    assert catrisk.run(fund.book, SUNDAY, workers=0).status[0] == "ok"
    assert fund.sql(sums) == [pytest.approx(without, rel=1e-12)]
    correct(fund)
    assert run(fund, FRIDAY, MONDAY).restatement.str.contains("was restated").tolist() == [True] * 3


def test_pruning_keeps_all_that_is_or_was_signed_or_is_shown(fund):
    run(fund)
    catrisk.sign_off("small", STORM_DAY)
    catrisk.reopen("small", STORM_DAY, reason="revised")
    correct(fund)
    run(fund)
    superseded = clock()
    correct(fund, "1100", "1000")
    run(fund)
    catrisk.sign_off("small", STORM_DAY)
    correct(fund, "1000", "950")
    run(fund)

    def answers():
        scenario = catrisk.scenario("small", frequency_factor=2).to_json()
        return fund.figures(), catrisk.explain("small", "put"), scenario, catrisk.compare("small").to_json()

    before = answers()
    assert not any(catrisk.prune(yes=True).values())
    forecast = catrisk.prune(older_than=0)
    assert (forecast["runs"], fund.count("runs")) == (1, 4)
    assert forecast["documents"] > 0
    assert catrisk.prune(older_than=0, yes=True) == forecast
    assert [row["id"] for row in fund.sql("SELECT id FROM runs ORDER BY id")] == [1, 3, 4]
    assert (fund.count("tasks"), fund.count("prices")) == (3, 9)
    assert answers() == before
    assert len(catrisk.compare("small", runs=[1, 4])) > 0
    assert run(fund)[["status", "computed"]].values.tolist() == [["ok", False]]
    assert run(fund, NEXT_DAY).status[0] == "ok"
    with pytest.raises(catrisk.InputError, match="has been pruned"):
        totals(known_at=superseded)


def test_a_book_is_renamed_whole_and_removed_without_harm_to_another(fund):
    first = run(fund)
    catrisk.sign_off("small", STORM_DAY)
    fund.said("schedule", "add", fund.book)
    catrisk.rename_book("small", "fund")
    (listed,) = catrisk.books().to_dict("records")
    assert (listed["book"], listed["value"], listed["scheduled"]) == ("fund", first.value[0], True)
    assert listed["signed_through"] == pd.Timestamp(STORM_DAY)
    assert catrisk.job(first.job[0]).title == f"fund on {STORM_DAY}"

    assert run(fund).computed[0]  # Its file still says small, which is now another book on the same inputs.
    with pytest.raises(catrisk.InputError, match="already a book named 'fund'"):
        catrisk.rename_book("small", "fund")
    explained = catrisk.explain("fund", "put")
    assert catrisk.remove_book("small") == catrisk.remove_book("small", yes=True)
    assert catrisk.explain("fund", "put") == explained
    assert catrisk.remove_book("fund", yes=True)["signed_runs"] == 1
    assert [name for name in schema.metadata.tables if fund.count(name)] == ["trail"]
    assert catrisk.trail("fund").action.tolist() == ["sign-off", "rename", "remove"]
    assert run(fund).run[0] == 3
    assert totals() == first.value.tolist()


def test_keeping_going_fails_only_what_rests_on_the_fault(site, tmp_path):
    book = write_small_book(tmp_path / "book")
    running = ("run", book, "--date", STORM_DAY, "--workers", 0)
    site.said(*running)
    whole = catrisk.history("prices", "small").set_index("position").value
    edit(book, "limit = 5000", 'limit = "lots"')
    assert "limit" in site.said(*running, status=2)
    said = site.said(*running, "--keep-going", status=1)
    assert "failed: warranty" in said
    assert "lacks 1 of 3 positions" in said
    assert totals() == [pytest.approx(whole.bond + whole.put, rel=1e-14)]
    assert "it failed in run 2" in catrisk.compare("small").cause[0]
    with pytest.raises(catrisk.InputError, match=f"positions failed on {STORM_DAY}"):
        catrisk.sign_off("small", STORM_DAY)
    assert "forced" in catrisk.sign_off("small", STORM_DAY, force=True)["message"]
