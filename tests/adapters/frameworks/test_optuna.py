import pickle
import random
import sys
import threading
import time

import pytest

from asktell import Integer, Real, explain
from asktell.errors import RequestError, SettingError, SimulationError
from asktell.strategies import OCBA, AutoSearch, EvolutionStrategy
from tests.chance import usually

optuna = pytest.importorskip("optuna")

from optuna.distributions import (  # noqa: E402
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from asktell.adapters.frameworks.optuna import Sampler, rerank  # noqa: E402

LINE = {"x": FloatDistribution(-3, 3)}
LISTED = [{"x": x} for x in (-2.0, 0.0, 1.0, 2.5)]


def bowl(trial):
    noise = random.Random(trial.user_attrs["seed"]).gauss(0, 0.1)
    return (trial.suggest_float("x", -3, 3) - 1) ** 2 + noise


def study_of(space=LINE, directions=("minimize",), budget=60, study=(), seed=1, **keywords):
    sampler = Sampler(space, budget=budget, seed=seed, **keywords)
    return optuna.create_study(sampler=sampler, directions=directions, **dict(study))


@pytest.mark.parametrize(
    ("space", "strategy"), [(LINE, None), (LINE, EvolutionStrategy), (LISTED, None), (LISTED, OCBA)]
)
def test_a_study_maximizes_and_stops_at_the_budget(space, strategy):
    study = study_of(space, ["maximize"], strategy=strategy)
    study.optimize(lambda trial: 5 - bowl(trial))
    result = study.sampler.result()
    assert len(study.trials) == result.spent == 60
    assert result.best["x"] == pytest.approx(1, abs=0.4)
    assert result.estimate.mean == pytest.approx(5, abs=0.4)
    assert len({trial.user_attrs["seed"] for trial in study.trials}) == 60
    study.optimize(bowl)
    assert [trial.state.name for trial in study.trials[60:]] == ["PRUNED"]


def test_log_stepped_and_categorical_parameters_are_reported_as_the_trials_saw_them():
    space = {
        "rate": FloatDistribution(1e-4, 1, log=True),
        "share": FloatDistribution(0.1, 0.7, step=0.2),
        "size": IntDistribution(1, 1000, log=True),
        "lot": IntDistribution(10, 50, step=10),
        "crew": IntDistribution(1, 3),
        "rule": CategoricalDistribution(["fifo", None]),
    }
    study = study_of(space)
    study.enqueue_trial({"share": 0.3, "lot": 20})
    for _ in range(61):
        trial = study.ask(space)
        study.tell(trial, trial.params["lot"] + trial.params["share"])
    result = study.sampler.result()
    seen = [trial.params for trial in study.trials]
    assert result.best in seen and result.best["lot"] == 10
    assert any(design["rate"] == seen[0]["rate"] for design in result.designs)
    assert all(design in seen for design in result.designs if design["rate"] != seen[0]["rate"])
    with pytest.raises(RequestError, match="0 left"):
        study.ask(space)


def test_failed_and_pruned_trials_are_spent_and_enter_no_mean():
    def objective(trial):
        value = bowl(trial)
        if trial.number % 10 == 3:
            trial.report(-1000, 0)
            raise optuna.TrialPruned
        return {5: float("nan"), 6: float("inf")}.get(trial.number % 10, value)

    study = study_of(LISTED)
    study.optimize(objective)
    result = study.sampler.result()
    assert (result.spent, result.failures, result.best) == (60, 18, {"x": 1.0})
    assert min(estimate.mean for estimate in result.estimates) > -1


def test_a_study_that_only_fails_ends_early():
    study = study_of()
    with pytest.raises(SimulationError):
        study.optimize(lambda trial: bowl(trial) / 0, catch=[ZeroDivisionError])
    assert len(study.trials) < 30


def test_enqueued_and_earlier_trials_are_free_or_noted():
    study = study_of(LISTED, budget=20)
    study.add_trial(optuna.trial.create_trial(params={"x": 1.0}, distributions=LINE, value=0))
    study.enqueue_trial({"x": 0.0})
    study.enqueue_trial({"x": 0.5})
    study.optimize(bowl)
    result = study.sampler.result()
    assert (len(study.trials), result.spent) == (23, 20)
    assert sum(estimate.n for estimate in result.estimates) == 22
    assert "Trial 2 was left out" in result.notes[-1]


@pytest.mark.parametrize("strategy", [None, EvolutionStrategy])
def test_threads_wait_for_a_generation_and_share_the_budget(strategy):
    study = study_of(strategy=strategy)
    study.optimize(lambda trial: time.sleep(0.002) or bowl(trial), n_jobs=4)
    complete = [trial for trial in study.trials if trial.state.name == "COMPLETE"]
    assert len(complete) == study.sampler.result().spent == 60


def test_batches_by_ask_and_tell_keep_to_the_budget():
    study = study_of(strategy=EvolutionStrategy, budget=63)
    for _ in range(9):
        for trial in [study.ask() for _ in range(7)]:
            study.tell(trial, bowl(trial))
    result = study.sampler.result()
    assert result.stop_reason == "budget"
    assert sum(estimate.n for estimate in result.estimates) == 63


def test_several_objectives_keep_their_own_directions():
    study = study_of(LISTED, ["minimize", "maximize"])
    study.optimize(objective := lambda trial: (bowl(trial), trial.params["x"]))
    for result in study.sampler.result(), rerank(study, objective, budget=40, top=3, seed=1):
        assert sorted(design["x"] for design in result.selected) == [1.0, 2.5]
    search = study_of(LINE, ["minimize", "maximize"])
    search.optimize(objective)
    assert min(design["x"] for design in search.sampler.result().selected) > 0


def test_a_pickled_study_goes_on_as_if_never_stopped():
    study = study_of(budget=30, study={"pruner": optuna.pruners.HyperbandPruner()})
    study.optimize(bowl, n_trials=10)
    copy = pickle.loads(pickle.dumps(study))
    study.optimize(bowl)
    copy.optimize(bowl)
    assert [trial.value for trial in copy.trials] == [trial.value for trial in study.trials]


def test_a_journal_file_keeps_the_seed_that_the_trial_read(tmp_path):
    backend = optuna.storages.journal.JournalFileBackend(str(tmp_path / "study.log"))
    study = study_of(budget=3, study={"storage": optuna.storages.JournalStorage(backend)})
    study.optimize(lambda trial: trial.user_attrs["seed"])
    assert [t.value for t in study.trials] == [t.user_attrs["seed"] for t in study.trials]


def test_a_mismatch_with_the_objective_is_named():
    with pytest.raises(SettingError, match="'y'"):
        study_of().optimize(lambda trial: trial.suggest_float("y", 0, 1))
    with pytest.raises(SettingError, match="space"):
        Sampler([(0, 1)], budget=10)


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_reranking_unseats_a_lucky_trial(direction, sign):
    study = optuna.create_study(direction=direction)
    with pytest.raises(SettingError, match="no complete trial"):
        rerank(study, bowl, budget=30)
    for x, value in [(-2.0, 9), (2.0, -5), (1.0, 0), (1.0, 0.1), (0.0, 1)]:
        trial = optuna.trial.create_trial(params={"x": x}, distributions=LINE, value=sign * value)
        study.add_trial(trial)
    result = rerank(study, lambda trial: sign * bowl(trial), budget=30, top=3, seed=1)
    assert [design["x"] for design in result.designs] == [2.0, 1.0, 0.0]
    assert (result.best, result.spent, len(study.trials)) == ({"x": 1.0}, 30, 5)


def capped(form):
    def objective(trial):
        value, excess = bowl(trial), trial.params["x"] - 0.3
        if form != "only when broken" or excess > 0:
            trial.set_constraint("cap", float(excess > 0) if form == "flag" else excess)
        return value

    return objective


@pytest.mark.parametrize("form", ["signed", "flag", "only when broken"])
@pytest.mark.parametrize("space", [LINE, LISTED])
@usually(runs=1)
def test_the_sampler_keeps_to_trial_constraints(space, form, seed):
    study = study_of(space, budget=50, seed=seed)
    study.optimize(capped(form))
    result = study.sampler.result()
    assert -0.3 < result.best["x"] <= 0.3 and result.outputs["cap"].mean <= 0
    assert result.spent == len({trial.user_attrs["seed"] for trial in study.trials}) == 50


@usually(runs=1)
def test_a_population_search_gets_the_constraints_and_a_strategy_without_limits_is_refused(seed):
    study = study_of(budget=200, strategy=EvolutionStrategy, seed=seed)
    study.optimize(capped("signed"))
    assert -0.3 < study.sampler.result().best["x"] <= 0.3
    with pytest.raises(SettingError, match="takes no limits"):
        study_of(LISTED, strategy=OCBA).optimize(capped("signed"))


@pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::optuna.exceptions.ExperimentalWarning"
)
@pytest.mark.parametrize("in_the_sampler", [False, True])
def test_reranking_keeps_to_constraints(in_the_sampler):
    def objective(trial):
        x = trial.suggest_float("x", -3, 3)
        if not in_the_sampler:
            trial.set_constraint("cap", x - 0.3)
        return (x - 1) ** 2

    old = {"constraints_func": lambda trial: [trial.params["x"] - 0.3]} if in_the_sampler else {}
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1, **old))
    study.optimize(objective, n_trials=25)
    assert rerank(study, objective, top=4, budget=20, seed=1).best == study.best_params


@pytest.mark.parametrize("crn", [False, True])
def test_reranking_has_seeds_and_trial_numbers_of_its_own(crn):
    study, again = study_of(LISTED, crn=crn), []
    study.optimize(bowl)
    rerank(study, lambda trial: again.append(trial) or bowl(trial), budget=40, seed=1, crn=crn)
    old = {trial.user_attrs["seed"] for trial in study.trials}
    assert old.isdisjoint(trial.user_attrs["seed"] for trial in again)
    assert len({trial.number for trial in [*study.trials, *again]}) == 100


@pytest.mark.parametrize("first", ["ours", "random"])
def test_a_conditional_study_restarts_from_all_its_trials(first):
    def objective(trial):
        if trial.suggest_categorical("k", "ab") == "a":
            return (trial.suggest_float("x", -3, 3) - 1) ** 2
        return 1 + trial.suggest_float("y", -3, 3) ** 2

    space = {"k": CategoricalDistribution("ab"), **LINE, "y": FloatDistribution(-3, 3)}
    study = study_of(space, budget=30)
    if first == "random":
        study.sampler = optuna.samplers.RandomSampler(1)
    study.optimize(objective, n_trials=30)
    study.sampler = Sampler(space, budget=10, seed=1)
    study.optimize(objective)
    result = study.sampler.result()
    assert sum(estimate.n for estimate in result.estimates) == 40
    assert result.estimate.mean < 0.1 and result.notes[-1].endswith("did not use y.")


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("way", ["fixed", "fixed later", "one value"])
@pytest.mark.parametrize("listed", [False, True])
def test_what_optuna_sets_by_itself_is_reported_as_it_ran(way, listed):
    def objective(trial):
        return (
            bowl(trial)
            + trial.suggest_float("y", *((-2, -2) if way == "one value" else (-3, 3))) ** 2
        )

    grid = [{**each, "y": y} for each in LISTED for y in (0.0, 2.0)]
    study = study_of(grid if listed else {**LINE, "y": FloatDistribution(-3, 3)}, budget=40)
    sampler = study.sampler
    if way == "fixed later":
        study.optimize(objective, n_trials=20)
    if way != "one value":
        study.sampler = optuna.samplers.PartialFixedSampler({"y": -2.0}, sampler)
    study.optimize(objective)
    result = sampler.result()
    own = [trial.value for trial in study.trials if trial.params == result.best]
    low, high = result.interval()
    assert min(own) <= result.estimate.mean <= max(own) and low <= result.estimate.mean <= high
    assert way == "fixed later" or "Optuna set y without" in " ".join(result.notes)
    with pytest.raises(SettingError, match="ran as it chose them"):
        explain(result)


def test_a_study_can_be_explained():
    study = study_of({**LINE, "y": FloatDistribution(-3, 3)})
    study.optimize(lambda trial: bowl(trial) + 0 * trial.suggest_float("y", -3, 3))
    assert explain(study.sampler.result()).importance["x"] > 0.9


def test_samplers_on_one_storage_learn_from_each_other(tmp_path):
    def joined():
        backend = optuna.storages.journal.JournalFileBackend(str(tmp_path / "study.log"))
        shared = {"storage": optuna.storages.JournalStorage(backend), "study_name": "s"}
        return study_of(budget=15, study={**shared, "load_if_exists": True})

    one, other = joined(), joined()
    for _ in range(15):
        for study in one, other:
            study.optimize(bowl, n_trials=1)
    counts = [sum(each.n for each in x.sampler.result().estimates) for x in (one, other)]
    assert counts == [29, 30] and len({trial.user_attrs["seed"] for trial in one.trials}) == 30


def test_an_objective_that_exits_leaves_no_thread_waiting():
    def objective(trial):
        if trial.number == 1:
            time.sleep(0.5)  # Until the other threads wait for it.
            sys.exit(3)
        return bowl(trial)

    study, codes = study_of(strategy=EvolutionStrategy), []

    def optimize():
        try:
            study.optimize(objective, n_jobs=3)
        except SystemExit as error:
            codes.append(error.code)

    (thread := threading.Thread(target=optimize, daemon=True)).start()
    thread.join(60)
    assert codes == [3]
    study.optimize(bowl)
    assert (study.sampler.result().spent, study.sampler.result().failures) == (60, 1)


def test_stepped_and_logarithmic_distributions_become_such_variables():
    spaces = []
    distributions = {
        "share": FloatDistribution(0.1, 0.7, step=0.2),
        "size": IntDistribution(1, 1000, log=True),
        "lot": IntDistribution(10, 50, step=10),
    }
    study = study_of(
        distributions, strategy=lambda space, **k: spaces.append(space) or AutoSearch(space, **k)
    )
    study.ask(distributions)
    assert spaces[0].variables == (
        Real(0.1, 0.7, step=0.2),
        Integer(1, 1000, log=True),
        Integer(10, 50, step=10),
    )
