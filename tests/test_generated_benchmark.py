"""The generated benchmark measures what it says, and its stored scores belong to its problems."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.benchmarks.generated import runs, store, tables, trials
from tests.benchmarks.generated.__main__ import EARLIER, main
from tests.benchmarks.generated.noise import NOISES
from tests.benchmarks.generated.optimum import hypervolume
from tests.benchmarks.generated.peers import PEERS
from tests.benchmarks.generated.problems import INFEASIBLE, MOST_LOSS, Problem
from tests.benchmarks.generated.recipes import GROUPS, recipe
from tests.benchmarks.generated.truth import Truth

QUICK = [
    f"{group}-{number}" for group, count in runs.SIZES["quick"].items() for number in range(count)
]
OPEN = [name for name in QUICK if name.startswith("open")]


def smallest(keep):
    """The open problem with the least budget of those whose recipe passes `keep`."""
    return min((name for name in OPEN if keep(recipe(name))), key=lambda name: recipe(name).budget)


def test_the_quick_size_crosses_every_axis_and_a_third_of_the_families_are_sealed():
    assert len(GROUPS["open"]) == 2 * len(GROUPS["sealed"]) >= 12
    groups = tables.by_slice(OPEN)
    assert {f"output: {name}" for name in NOISES} <= set(groups)
    assert min(map(len, groups.values())) >= 5
    assert {1, 100} <= {recipe(name).size for name in OPEN}


@pytest.mark.parametrize("solver", [EARLIER, *PEERS])
def test_every_run_that_applies_has_a_stored_score(solver):
    if solver in PEERS:
        wanted = {name for name in QUICK if PEERS[solver][1](recipe(name))}
    else:
        wanted = {run for name in QUICK for run in runs.runs_of(name, runs.PARTS)}
    assert wanted <= set(store.read(store.path_of(solver)))


def test_the_generator_still_draws_the_problems_that_were_scored():
    scored = store.read(store.path_of(EARLIER))
    for name in OPEN[: len(GROUPS["open"])]:
        assert runs.fingerprint(runs.problem_of(name)) == scored[name]["print"], name


@pytest.mark.parametrize("noise", NOISES)
def test_replications_average_to_the_true_mean(noise):
    name = smallest(lambda r: r.family.name == "newsvendor" and r.goal == "one")
    truth = Truth(replace(recipe(name), noise=noise))
    problem = Problem(truth, store.stored_optima()[name])
    point = problem.with_idle(truth.safe, np.random.default_rng(0))
    values = np.array([problem.replicate(point, seed)[0] for seed in range(2000)])
    error = values.std() / len(values) ** 0.5
    assert abs(values.mean() - problem.means(point)[0]) <= 4 * error + 1e-9 * problem.units[0]
    assert (np.ptp(values) == 0) == (noise == "exact")
    assert problem.replicate(point, 7)[0] == values[7]


def test_the_optimum_loses_nothing_and_a_broken_limit_or_no_answer_loses_much():
    problem = runs.problem_of(smallest(lambda r: r.goal == "limits" and not r.idle))
    assert problem.loss([problem.best]) == 0 and problem.loss([]) == MOST_LOSS
    broken = [point for point in problem.truth.random if problem.excess(point)]
    assert broken and all(problem.loss([point]) > INFEASIBLE for point in broken)
    assert all(problem.gap([x]) > -1e-3 for x in problem.truth.random if not problem.excess(x))


def test_a_hypervolume_counts_overlaps_once():
    assert hypervolume(np.array([[0.1, 0.6], [0.6, 0.1], [0.7, 0.7]])) == pytest.approx(0.75)
    assert hypervolume(np.array([[0.1, 0.1, 0.6], [0.6, 0.6, 0.1]])) == pytest.approx(0.625)


def test_a_claim_is_scored_by_its_truth_and_its_width():
    checked = trials.checked("gain", [0, 0], [4, 2], np.array([3.0, 3.0]), 2)
    assert checked == {"gain": 0.5, "gain width": 1.5}


def test_a_run_is_saved_printed_and_can_be_repeated(tmp_path, capsys):
    name, path = smallest(lambda r: r.goal == "one" and r.noise == "normal"), tmp_path / "x.jsonl"
    main(["run", "--first", name.split("-")[1], "--count=1", "--processes=1", f"--save={path}"])
    printed = capsys.readouterr().out
    assert "over the best peer" in printed and "of which 0 raised an error" in printed
    assert f"show {name}`" in printed
    saved = next(x for x in map(json.loads, path.read_text().splitlines()) if x["run"] == name)
    again = runs.attempt(name, runs.problem_of(name))[1]
    assert again["loss"] == pytest.approx(saved["loss"], rel=1e-3)


def test_a_sealed_run_is_never_shown():
    with pytest.raises(SystemExit, match="only open problems"):
        main(["show", "sealed-3"])


def test_saying_nothing_is_not_counted_as_being_right():
    said = {"interval": 1.0, "interval width": np.inf}
    records = {"open-0": said, "open-1": {"interval": 0.0, "interval width": 1.0}}
    columns = tables.claim_columns(records, {}, ["interval"])
    assert [column.over(records).value for column in columns[:2]] == [0.5, 0]


def test_runs_of_one_problem_do_not_shrink_the_error():
    once = {f"open-{number}": number for number in range(4)}
    twice = once | {f"{run}/1": value for run, value in once.items()}
    assert tables.mean(twice).error == pytest.approx(np.std(range(4), ddof=1) / 2)


def test_a_line_that_was_cut_short_loses_only_itself(tmp_path):
    (path := tmp_path / "x.jsonl").write_text('{"run":"a"}\n{"run":"b","lo')
    store.append(path, {"run": "c"})
    assert list(store.read(path)) == ["a", "c"]


@pytest.mark.parametrize("flag", ["--against=no.jsonl", "--save=no/x.jsonl", "--processes=0"])
def test_a_bad_option_is_refused_before_anything_runs(flag, capsys):
    with pytest.raises(SystemExit):
        main(["run", flag])
    assert flag.split("=")[0] in capsys.readouterr().err.splitlines()[-1]
