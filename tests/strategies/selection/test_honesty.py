"""What a selection claims, on outputs and means that do not favour it."""

import math

import numpy as np
import pytest
from scipy import stats

import asktell
from asktell import AskTellError
from asktell.ledger.ledger import Ledger
from asktell.strategies import KN, MOCBA, OCBA, AutoSelect, ConstrainedOCBA, Equal, OCBAm, OCBAsb
from asktell.strategies.statistics.pairwise_tests import Comparer
from tests.benchmarks import hard_selections
from tests.chance import usually
from tests.strategies.selection import near_ties
from tests.support import counts, finish, noise, normal


def observed(samples, kind=Equal, **settings):
    strategy = kind(list(samples), budget=1000, **settings)
    for design, values in samples.items():
        strategy.observe(design, values)
    return strategy.result()


def symmetric(mean, sd, n):
    return (mean + sd * stats.norm.ppf((np.arange(n) + 0.5) / n)).tolist()


def runs(trial, count, seed):
    return np.array([trial(rng) for rng in np.random.default_rng(seed).spawn(count)]).T


@pytest.mark.long
@pytest.mark.parametrize("case", hard_selections.BESIDE_KN[::2][:2], ids=lambda case: case.name)
@usually(runs=1)
def test_an_early_stop_is_right_on_unfavourable_means(case, seed):
    # At an error of 5%, more than 5 of 30 has a chance of 0.003.
    right, stopped, *_ = runs(
        lambda rng: hard_selections.selection(AutoSelect, case, 0.95, rng), 30, seed
    )
    assert stopped.all() and right.sum() >= 25


@pytest.mark.long
@pytest.mark.parametrize("kind", near_ties.KINDS)
@usually(runs=1)
def test_near_ties_are_seldom_called_sure(kind, seed):
    pcs, right, kept = runs(
        lambda rng: near_ties.trial(kind, kind in ("normal", "0/1"), rng), 15, seed
    )
    assert ((pcs >= 0.95) * (1 - right)).sum() <= 1 and kept.sum() >= 12


@pytest.mark.long
@pytest.mark.parametrize("kind", [Equal, AutoSelect])
@usually(runs=1)
def test_the_winners_interval_allows_for_having_won(kind, seed):
    means = np.linspace(0, 0.1, 40)
    ours, students, wide, narrow = runs(
        lambda rng: hard_selections.winners_interval(kind, means, rng), 50, seed
    )
    assert ours.sum() >= 43 > students.sum() and wide.mean() < 2 * narrow.mean()


@pytest.mark.parametrize("maximize", [False, True])
def test_a_clear_winner_keeps_students_interval(maximize):
    other = symmetric(-20 if maximize else 20, 50**0.5, 12)
    result = observed({"a": symmetric(1, 2, 15), "b": other}, maximize=maximize)
    assert result.interval(0.9) == pytest.approx(result.estimate.ci(0.9))
    assert result.contenders == ["a"]


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("hits", [0, 3, 40])
def test_a_share_gets_the_binomial_interval(hits, maximize):
    result = observed({"a": [1] * hits + [0] * (40 - hits)}, maximize=maximize)
    assert result.interval() == pytest.approx(stats.binomtest(hits, 40).proportion_ci())


def test_counts_that_are_all_zero_get_about_poissons_interval():
    low, high = observed({"a": [0] * 40, "b": [5, 7, 6, 4, 8] * 4}).interval()
    assert low == 0 and stats.gamma.ppf(0.975, 1) / 40 <= high < 0.2


def test_an_interval_leans_the_way_of_the_skew():
    result = observed({"a": stats.expon.ppf((np.arange(20) + 0.5) / 20)})
    (low, high), students = result.interval(), result.estimate.ci()
    assert low == pytest.approx(students[0]) and high > students[1] + 0.1
    with pytest.raises(AskTellError, match="level"):
        result.interval(95)
    assert Equal([1, 2], budget=4).result().interval() == (-math.inf, math.inf)


def test_a_duel_is_welchs_test_or_the_paired_one():
    first, second = np.array(symmetric(1, 2, 12)), np.array(symmetric(2.5, 3, 12))
    for crn, test in (False, stats.ttest_ind), (True, stats.ttest_rel):
        ledger = Ledger(2, 1)
        for design, values in enumerate([first, second]):
            place = ledger.book(design, range(1, 13))
            for offset, value in enumerate(values):
                ledger.write(place + offset, (value,))
            ledger.add(design, values[:, None].tolist())
        expected = test(
            first, second + 0.3, alternative="less", **{} if crn else {"equal_var": False}
        )
        assert Comparer(ledger, 0, crn).tests(0).chances(0.3)[1] == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("kind", [AutoSelect, OCBA, OCBAm, OCBAsb, Equal])
@pytest.mark.parametrize(("rare", "wait"), [(0.1, 29), (0.02, 149), (None, 8)])
def test_a_stop_waits_until_a_rare_event_would_have_shown(kind, rare, wait):
    strategy = kind([0, 9, 12], budget=600, n0=2, confidence=0.95, rare=rare, seed=0)
    result = finish(strategy, normal())
    assert result.stop_reason == "confidence" and result.pcs >= 0.95
    assert counts(strategy) == [wait, 8, 8]
    assert result.details["rarest_seen"] == pytest.approx(1 - 0.05 ** (1 / wait))
    (note,) = [note for note in result.notes if note.code == "rarest-seen"]
    assert f"under {100 * result.details['rarest_seen']:.2g}% of the time" in note
    assert (note in str(result)) == (wait < 29)


def test_limits_and_fronts_wait_too():
    def simulate(design, seed):
        return np.random.default_rng(seed).normal(design, 0.3)

    designs, settings = [(0, 9), (5, 0), (9, 9)], {"budget": 900, "confidence": 0.95, "rare": 0.05}
    for strategy in (
        MOCBA(designs, seed=0, **settings),
        ConstrainedOCBA(designs, limits=[4], seed=0, **settings),
    ):
        result = finish(strategy, simulate)
        assert result.stop_reason == "confidence" and result.estimate.n == 59
        assert result.contenders == result.selected and len(result.interval()[0]) == 2


@pytest.mark.parametrize("rare", [0, 1, "often"])
def test_rare_is_a_probability(rare):
    with pytest.raises(AskTellError, match="rare"):
        asktell.select(float, [1, 2], budget=10, rare=rare)


@pytest.mark.parametrize("kind", [AutoSelect, OCBA, Equal])
def test_a_handful_of_runs_is_never_near_certainty(kind):
    assert observed({"a": [0.0] * 7, "b": [5.0] * 7}, kind).pcs < 0.9
    assert observed({"a": symmetric(0, 1, 5), "b": symmetric(99, 1, 5)}, kind).pcs < 0.9
    once = observed({"a": symmetric(0, 1, 99), "b": [99.0], "c": [98.0, 99.5]}, kind)
    assert once.pcs < 0.9 and once.contenders == ["a", "c", "b"]


@pytest.mark.parametrize("crn", [False, True])
def test_a_rounding_difference_is_no_evidence(crn):
    def simulate(design, seed):
        return (0.1 + 0.2 if design else 0.3) + crn * noise(seed)

    result = finish(AutoSelect([0, 1], budget=200, confidence=0.9, crn=crn, seed=0), simulate)
    assert result.stop_reason == "budget" and result.pcs < 0.55 and len(result.contenders) == 2


def test_an_event_that_one_design_has_shown_is_feared_in_its_neighbour():
    steady = {"a": symmetric(12, 1, 60), "b": symmetric(14, 1, 60)}
    assert observed(steady).pcs > 0.99
    assert observed({**steady, "c": [*symmetric(10, 1, 380), *[210] * 20]}).pcs < 0.85
    assert observed({**steady, "c": [*symmetric(900, 1, 380), *[1100] * 20]}).pcs > 0.99


@pytest.mark.long
@usually(runs=1)
def test_one_designs_losses_are_not_charged_to_another(seed):
    case = hard_selections.SHARED_LOSSES._replace(budget=600)
    right, _, _, pcs = runs(
        lambda rng: hard_selections.selection(AutoSelect, case, None, rng), 8, seed
    )
    assert right.sum() >= 6 and (pcs[right == 0] < 0.95).all()


def test_a_0_1_limit_gets_the_beta_posterior():
    rows = {
        "a": [[1.0 + i % 2, 0] for i in range(20)],
        "b": [[5.0 + i % 2, i < 1] for i in range(200)],
    }
    result = observed(rows, ConstrainedOCBA, limits=[0.02])
    exactly = stats.beta.cdf(0.02, [1, 2], [21, 200])
    assert result.columns["feasible"] == pytest.approx(exactly, abs=0.04)  # Of 2,000 draws.
    assert result.pcs <= result.details["feasible"] < 0.4 and result.contenders == ["a", "b"]


def test_the_table_shows_the_figure_that_decided():
    result = observed(
        {"lucky": [-0.1], "sound": symmetric(0, 1, 30), "poor": symmetric(1, 1, 30)}, AutoSelect
    )
    assert result.best == "sound" and "adjusted mean" in str(result).splitlines()[1]
    assert "lucky has a better mean" in result.notes[0]
    assert "adjusted" not in str(observed({"a": [1, 2], "b": [5, 6]}, AutoSelect))


def test_kn_shows_its_paired_means():
    result = finish(KN([0, 1, 9], budget=300, indifference=0.5, crn=True, seed=0), normal(50))
    assert np.diff(result.columns["adjusted_mean"]) == pytest.approx([1, 8])


def test_failures_that_could_hide_a_worse_mean_are_named():
    def simulate(mean, seed):
        value = np.random.default_rng(seed).exponential(mean)
        return None if mean == 10 and value > 12 else value

    result = finish(AutoSelect([10, 8, 9], budget=300, seed=0), simulate)
    assert result.best == 10 and "failed" in str(result).splitlines()[1]
    assert result.details["failures_matter"] and any("10 failed in" in x for x in result.notes)
    harmless = observed({"a": [None, *symmetric(0, 1, 99)], "b": symmetric(5, 1, 20)})
    assert not harmless.details["failures_matter"]
