import re

import numpy as np
import pytest

from asktell import Linear, Space, explain
from asktell.adapters.report import (
    plot_contour,
    plot_importance,
    plot_search_progress,
    plot_slice,
    plot_tradeoff,
    report_html,
)
from asktell.errors import SettingError
from tests.strategies.explanation.searches import ODD, bowl, noisy_bowl, search, searched

MATTERS, ALONE, TWO = "What matters, and", "Each variable alone", "The two variables"


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "headings", "phrase"),
    [
        ("line", [MATTERS, ALONE, "Progress", "Why not"], "x1"),
        ("mixed", [MATTERS, ALONE, TWO, "Progress", "Why not", "Failures"], "Failures gather"),
        (
            "limits",
            [MATTERS, ALONE, "What drives wait", "What drives spare", TWO, "Progress", "Why not"],
            "at most 0.5, binds",
        ),
        (
            "front",
            ["The trade-off", "What matters", "What matters", TWO, "Progress", "The designs"],
            "What matters for wait",
        ),
        ("noise", [MATTERS, "Why not"], "The model does not fit"),
        ("flat", [MATTERS], "the same value"),
    ],
)
def test_a_search_has_the_sections_that_its_runs_support(kind, headings, phrase):
    page = re.sub(r'src="data.*?"', "", report_html(searched(kind)))
    found = re.findall(r"<h2[^>]*>(.*?)</h2>", page)
    if len(searched(kind).alternatives) > 1:
        assert found.pop(0) == "Alternatives"
    assert [text[: len(start)] for text, start in zip(found, headings, strict=True)] == headings
    assert phrase in page
    assert not re.search(r"<script|<img src=x|\bnan\b|\binf\b|other designs", page)


def test_the_bars_are_the_shares_and_names_are_drawn_as_text():
    figure = plot_importance(result := searched("mixed"))
    figure.draw_without_rendering()
    shares = sorted(explain(result).importance.values(), reverse=True)
    assert [bar.get_width() / 100 for bar in figure.axes[0].patches] == pytest.approx(shares)
    (figure := plot_slice(result, ODD[2])).draw_without_rendering()
    assert figure.axes[0].get_xticklabels()[1].get_text().startswith("$\\frac{")


@pytest.mark.parametrize(("kind", "sign"), [("bowl", 1), ("hill", -1)])
def test_a_slice_follows_the_true_mean_through_the_recommendation(kind, sign):
    result = searched(kind)
    levels, means = plot_slice(result, "a").axes[0].lines[0].get_data()
    assert np.ptp(levels) > 0.9
    assert means == pytest.approx(sign * bowl({**result.best, "a": levels}), abs=0.2)


def test_the_contour_is_of_the_two_that_matter_most_unless_others_are_named():
    for names, labels in ((), ("a", "b")), (("idle", "b"), ("idle", "b")):
        axes = plot_contour(searched("bowl"), *names).axes[0]
        assert (axes.get_xlabel(), axes.get_ylabel()) == labels


def test_progress_ends_at_the_estimate_for_the_recommendation():
    result = searched("hill")
    means = plot_search_progress(result).axes[0].lines[0].get_ydata()
    assert means[-1] == pytest.approx(explain(result).predict(result.best).mean)


def test_the_trade_off_has_a_panel_for_each_variable_behind_it():
    labels = [axes.get_ylabel() for axes in plot_tradeoff(searched("front")).axes]
    assert labels == ["wait", "a", "b", "idle"]


@pytest.mark.parametrize(
    "plot", [plot_importance, plot_contour, plot_search_progress, lambda x: plot_slice(x, "a")]
)
def test_a_model_that_does_not_fit_is_not_drawn(plot):
    (axes,) = plot(searched("noise")).axes
    assert "does not fit" in axes.texts[0].get_text() and not axes.lines


def test_a_plot_that_cannot_be_drawn_says_why():
    with pytest.raises(SettingError, match="idle"):
        plot_slice(searched("bowl"), "idel")
    with pytest.raises(SettingError, match="two"):
        plot_contour(searched("line"))
    with pytest.raises(SettingError, match="several objectives"):
        plot_tradeoff(searched("bowl"))


def test_the_model_is_not_drawn_where_a_constraint_keeps_designs_out():
    space = Space({"a": (0, 1), "b": (0, 1)}, [Linear({"a": 1, "b": 1}, high=1.1)])
    result = search(space, noisy_bowl)
    levels, means = plot_slice(result, "a").axes[0].lines[0].get_data()
    assert 0 < np.isnan(means).sum() < len(means)
    assert (np.isnan(means) == (levels + result.best["b"] > 1.1)).all()


def test_two_variables_that_a_total_ties_together_are_no_axes_of_a_contour():
    space = Space(dict.fromkeys(["a", "b", "idle"], (0, 1)), [Linear({"a": 1, "b": 1}, 1, 1)])
    result = search(space, noisy_bowl)
    assert plot_contour(result).axes[0].get_ylabel() == "idle"
    assert np.isfinite(plot_slice(result, "a").axes[0].lines[0].get_ydata()).all()
    with pytest.raises(SettingError, match="no fixed total"):
        plot_contour(result, "a", "b")
