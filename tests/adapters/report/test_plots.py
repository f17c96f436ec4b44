import sys

import numpy as np
import pytest

from asktell.adapters.report import plot_budget, plot_estimates, plot_pareto, plot_progress
from asktell.errors import MissingExtraError, SettingError
from tests.adapters.report.cases import KINDS, case


def labels(figure):
    return [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_progress_follows_the_history():
    result, _ = case("tills")
    line = plot_progress(result).axes[0].lines[0]
    assert line.get_xydata().tolist() == [[p.spent, p.estimate.mean] for p in result.history]


def test_the_first_interval_is_the_fresh_one():
    result, _ = case("fresh")
    (bar, *_) = plot_estimates(result).axes[0].collections[0].get_segments()
    assert bar[:, 0] == pytest.approx(result.interval())
    assert bar[0, 0] < result.estimate.mean < bar[1, 0]


def test_a_maximization_is_ranked_from_the_highest():
    result, _ = case("subset")
    for maximize in (True, None):
        figure = plot_estimates(result, maximize=maximize)
        assert labels(figure) == ["#1  12", "#2  8", "#3  4", "#4  0"]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "empty"])
def test_the_budget_bars_add_up_to_what_was_spent(kind):
    result, _ = case(kind)
    assert sum(bar.get_width() for bar in plot_budget(result).axes[0].patches) == result.spent


def test_the_front_is_the_selected_designs():
    result, _ = case("front")
    lines = {line.get_label(): line.get_xydata() for line in plot_pareto(result).axes[0].lines}
    means = [[row["mean_0"], row["mean_1"]] for row in result.rows() if row["selected"]]
    assert sorted(lines["selected"].tolist()) == sorted(means)
    assert len(lines["other"]) == len(result.designs) - len(means)


def test_names_are_drawn_as_text_and_leave_room_for_the_plot():
    figure = plot_estimates(case("odd")[0], outputs=["$ per $^"])
    figure.draw_without_rendering()
    assert labels(figure)[2:4] == [r"#3  $\frac{1}$ & co", "#4  _kiosk"]
    assert figure.axes[0].get_position().width > 0.25


@pytest.mark.parametrize("plot", [plot_budget, plot_estimates, plot_pareto, plot_progress])
def test_an_empty_result_gives_a_figure_that_says_so(plot):
    figure = plot(case("empty")[0])
    assert figure.axes[0].texts[0].get_text() == "Nothing to show yet"
    assert figure.canvas.manager is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: plot_pareto(result), "several outputs"),
        (lambda result: plot_progress(result, output=1), "output must be below 1"),
        (lambda result: plot_estimates(result, outputs="cost"), "outputs must be a list"),
        (lambda result: plot_estimates(result, limit=np.nan), "limit must be"),
        (lambda result: plot_budget(result.rows()), "result must be a Result"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(SettingError, match=message):
        call(case("sure")[0])


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(MissingExtraError, match=r"asktell\[plot\]"):
        plot_budget(case("sure")[0])
