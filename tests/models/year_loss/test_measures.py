from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from catrisk_models.year_loss.measures import TAILS, Ranking, Tails, errors_of_changes, exceedance_curve, mean


def tail_means(tails, losses):
    return tails.averages(tails.sums(losses))


def test_figures_of_a_known_sample():
    losses = np.random.default_rng(0).permutation(np.arange(1.0, 2001))
    tails = Tails(losses)
    assert [one.loss for one in tails.value_at_risk.values()] == [1900, 1980, 1990]
    assert [one.loss for one in tail_means(tails, losses).values()] == pytest.approx([1950.5, 1990.5, 1995.5])
    curve = exceedance_curve(losses)
    assert (curve[2].loss, curve[100].loss, max(curve)) == (1000, 1980, 200)


@pytest.mark.parametrize(("hits", "at_risk"), [(9, 0), (10, 0), (11, 100)])
def test_value_at_risk_is_the_least_loss_exceeded_no_more_often_than_the_level_allows(hits, at_risk):
    losses = np.repeat([0.0, 100.0], [2000 - hits, hits])
    assert Ranking(losses).quantile(Fraction(1, 200)).loss == at_risk
    assert tail_means(Tails(losses), losses)["99_5"].loss == pytest.approx(min(10 * hits, 100))


def test_parts_add_up_to_the_tail_even_when_paths_tie_on_its_edge():
    parts = 100.0 * (np.random.default_rng(1).random((3, 20_000)) < [[0.004], [0.03], [0.2]])
    tails = Tails(whole := parts.sum(axis=0))
    for level in TAILS:
        added = sum(tail_means(tails, part)[level].loss for part in parts)
        assert added == pytest.approx(tail_means(tails, whole)[level].loss, rel=1e-12)


def test_a_loss_that_is_the_same_throughout_the_tail_has_no_error():
    losses = np.repeat([0.0, 1_234_567.891], [9000, 1000])
    assert {one.error for one in tail_means(Tails(losses), losses).values()} == {0}


def test_stated_errors_are_the_scatter_of_independent_samples():
    random, misses = np.random.default_rng(2), []
    z = stats.norm.ppf(0.99)
    beyond = stats.norm.pdf(z) / 0.01
    for _ in range(200):
        first, second = random.standard_normal((2, 10_000)) * [[0.6], [0.8]]
        tails = Tails(whole := first + second)
        found = mean(whole), tails.value_at_risk["99"], *(tail_means(tails, x)["99"] for x in (whole, first))
        true = 0, z, beyond, 0.36 * beyond
        misses.append([(one.loss - exact) / one.error for one, exact in zip(found, true, strict=True)])
    assert np.std(misses, axis=0) == pytest.approx(np.ones(4), abs=0.17)
    assert np.abs(np.mean(misses, axis=0)).max() < 0.3


def test_a_year_of_twice_the_weight_counts_as_two():
    random = np.random.default_rng(3)
    losses, weights = random.integers(0, 400, 3000).astype(float), random.integers(0, 4, 3000)
    weighted, repeated = Ranking(losses, weights / 7), Ranking(np.repeat(losses, weights))
    for name, figure in weighted.measures().items():
        assert figure.loss == pytest.approx(repeated.measures()[name].loss, rel=1e-12)
    point = exceedance_curve(losses, weights / 7)[100]
    assert point == (*weighted.measures()["var_99"], *weighted.measures()["tvar_99"])
    assert point[2:] == pytest.approx(tail_means(Tails(losses, weights / 7), losses)["99"], rel=1e-9)


def test_stated_errors_hold_for_years_that_were_sampled_for_their_losses():
    random, misses = np.random.default_rng(4), []
    z = stats.norm.ppf(0.99)
    for _ in range(200):
        losses = random.normal(1, 1, 4000)
        found = Ranking(losses, np.exp(-losses)).measures()
        true = {"expected_loss": 0, "var_99": z, "tvar_99": stats.norm.pdf(z) / 0.01}
        misses.append([(found[name].loss - exact) / found[name].error for name, exact in true.items()])
    assert np.std(misses, axis=0) == pytest.approx(np.ones(3), abs=0.17)


def test_the_error_of_a_change_is_its_scatter_on_common_years():
    random, changes, errors = np.random.default_rng(5), [], []
    for _ in range(80):
        book, own = random.standard_normal((2, 10_000))
        before, after = Ranking(book), Ranking(1.1 * book + 0.2 * own)
        first, second, stated = (
            before.measures(),
            after.measures(),
            errors_of_changes(before, after),
        )
        changes.append([second[name].loss - first[name].loss for name in first])
        errors.append([stated[name] for name in first])
    assert np.mean(errors, axis=0) == pytest.approx(np.std(changes, axis=0), rel=0.3)
    assert not any(errors_of_changes(before, before).values())


def test_a_small_deal_has_a_small_error_however_far_apart_the_books_worst_years_lie():
    random = np.random.default_rng(6)
    book, deal = 1000 * random.pareto(2, 2000), 1.0 * (random.random(2000) < 0.5)
    assert max(errors_of_changes(Ranking(book), Ranking(book + deal)).values()) < 0.51
