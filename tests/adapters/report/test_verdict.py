import attrs
import pytest

from asktell.adapters.report.headline import headline
from asktell.adapters.report.settings import settings_of
from tests.adapters.report.cases import case


def words(result, strategy):
    said = headline(result, settings_of(strategy))
    return " ".join([said.heading, said.lead, *said.reasons])


@pytest.mark.parametrize(
    ("kind", "tone", "phrases"),
    [
        ("sure", "firm", ["best of the 3 designs is above 99%.", "not a guarantee"]),
        ("close", "open", ["Not settled", "More replications"]),
        ("subset", "firm", ["the best 2 designs, in any order"]),
        ("guaranteed", "firm", ["by 1 or more", "at least 90%", "normally distributed"]),
        ("cut short", "open", ["Not guaranteed"]),
        ("feasible", "firm", ["within the limits", "meets every limit"]),
        ("infeasible", "none", ["No design can be recommended", "Nothing looks feasible"]),
        ("pareto", "firm", ["trade-offs: 3 designs", "true set of best trade-offs"]),
        ("front", "open", ["trade-offs", "not confirmed"]),
        ("fresh", "firm", ["fresh replications", "cannot show that no better"]),
        ("unconfirmed", "open", ["not confirmed", "optimistic"]),
        ("deterministic", "open", ["single replication", "exact if the simulator has no noise"]),
        ("groups", "open", ["BAQM sampled 40 designs", "may be better"]),
        ("surface", "firm", ["fresh replications", "local slopes"]),
        ("unfinished", "firm", ["so far", "may change"]),
        ("begun", "open", ["Too early", "No result yet for 2 designs"]),
        ("empty", "none", ["no results yet"]),
        ("failed", "none", ["Every replication failed"]),
        ("odd", "firm", ["1 of 160 replications failed"]),
    ],
)
def test_each_kind_of_result_claims_what_it_can(kind, tone, phrases):
    result, strategy = case(kind)
    assert [phrase for phrase in phrases if phrase not in words(result, strategy)] == []
    assert headline(result, settings_of(strategy)).tone == tone
    assert headline(result, settings_of(None)).tone == tone


def test_without_the_strategy_no_setting_is_made_up():
    assert "the confidence asked for" in words(case("guaranteed")[0], None)
    assert "any indifference that was set" in words(case("sure")[0], None)


def test_a_probability_just_short_of_sure_is_not_called_very_likely():
    result, strategy = case("sure")
    assert "Probably" in words(attrs.evolve(result, pcs=0.94), strategy)
