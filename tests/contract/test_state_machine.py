"""Any sequence of calls keeps the protocol's promises, for every strategy."""

import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from asktell import AskTellError, Estimate
from asktell.designs import identity
from asktell.errors import SimulationError
from tests.contract.cases import BUDGET, cost_of, simulator
from tests.contract.turns import every_strategy, in_turn, name_of
from tests.support import IN_CI

picks = st.integers(0, 1000)
something_is_open = precondition(lambda self: self.open)


def described(requests):
    return [(request, identity(request.design)) for request in requests]


class Protocol(RuleBasedStateMachine):
    """Drives a strategy beside its mirror image.

    The mirror maximizes the negated values. It is never saved, copied, asked for its result or
    called wrongly, so the two stay equal only if none of that changes a run.
    """

    def __init__(self, case, path):
        super().__init__()
        self.case, self.path = case, path
        self.strategy = None
        self.open, self.closed = [], []
        self.seeds = set()
        self.spent = self.failures = 0

    @initialize(seed=st.integers(0, 3), crn=st.booleans(), spread=st.sampled_from([0.0, 1.0]))
    def start(self, seed, crn, spread):
        self.strategy = self.case.make(seed=seed, crn=crn)
        self.mirror = self.case.make(seed=seed, crn=crn, maximize=True)
        scenarios = self.strategy._ledger.scenarios
        self.possible_seeds = range(scenarios) if scenarios else range(1, 2**31 - 1)
        self.simulate = simulator(self.strategy, spread)
        self.mirrored = simulator(self.strategy, spread, sign=-1)

    @rule(n=st.none() | st.integers(0, 9))
    def ask(self, n):
        if self.strategy.hopeless and not self.open:
            with pytest.raises(SimulationError):
                self.strategy.ask(n)
            return
        try:
            requests = self.strategy.ask(n)
        except SimulationError:
            # Only now has the method found that every design there is has failed.
            assert self.strategy.hopeless and self.failures > 0 and not self.open
            assert self.failures == self.spent or self.strategy._levels
            with pytest.raises(SimulationError):
                self.mirror.ask(n)
            return
        assert described(requests) == described(self.mirror.ask(n))
        assert n is None or sum(request.replications for request in requests) <= n
        assert requests or self.open or self.strategy.done or self.strategy.hopeless or n == 0
        for request in requests:
            assert request.id not in [other.id for other in self.open + self.closed]
            assert request.design in self.case.region
            assert len(request.seeds) == request.replications >= 1
            for seed in request.seeds:
                assert type(seed) is int and seed in self.possible_seeds
                use = (seed, identity(request.design)) if self.strategy.crn else seed
                assert use not in self.seeds
                self.seeds.add(use)
            self.open.append(request)

    def close(self, pick, count=None):
        request = self.open.pop(pick % len(self.open))
        self.closed.append(request)
        run = request.seeds[:count]
        self.seeds -= {(seed, identity(request.design)) for seed in request.seeds[len(run) :]}
        self.spent += len(run) * cost_of(request.design)
        return request, run

    def both(self):
        return (self.strategy, self.simulate), (self.mirror, self.mirrored)

    @something_is_open
    @rule(pick=picks, count=st.none() | st.integers(0, 2), by_id=st.booleans())
    def tell(self, pick, count=None, by_id=False):
        request, run = self.close(pick, count)
        for strategy, simulate in self.both():
            values = [simulate(request.design, seed) for seed in run]
            strategy.tell(request.id if by_id else request, values)

    @something_is_open
    @rule(pick=picks)
    def tell_an_estimate(self, pick):
        if self.strategy._direction.measures:
            request = self.strategy.requests[0]
            with pytest.raises(AskTellError, match="one by one"):
                self.strategy.tell(request, Estimate.of([self.simulate(request.design, 1)]))
            return
        request, run = self.close(pick)
        for strategy, simulate in self.both():
            strategy.tell(request, Estimate.of([simulate(request.design, seed) for seed in run]))

    @rule(rounds=st.integers(1, 6), pick=picks)
    def make_headway(self, rounds, pick):
        for _ in range(rounds):
            self.ask(None)
            while self.open:
                self.tell(pick)

    @something_is_open
    @rule(pick=picks, value=st.sampled_from([None, np.nan, np.inf, -np.inf]))
    def fail(self, pick, value):
        request, run = self.close(pick)
        self.failures += len(run)
        self.strategy.tell(request, [value] * len(run))
        self.mirror.fail(request, "crashed")

    @something_is_open
    @rule(pick=picks)
    def cancel(self, pick):
        request, _ = self.close(pick, 0)
        self.strategy.cancel(request)
        self.mirror.cancel(request)

    @precondition(lambda self: self.closed)
    @rule(pick=picks)
    def observe(self, pick):
        design = self.closed[pick % len(self.closed)].design
        try:
            self.strategy.observe(design, [self.simulate(design, pick)])
        except AskTellError:
            return
        self.mirror.observe(design, [self.mirrored(design, pick)])

    @rule(pick=picks)
    def call_wrongly(self, pick):
        strategy = self.strategy
        good = self.simulate(0, 0)
        calls = [
            lambda: strategy.tell(10**9, [good]),
            lambda: strategy.cancel("first"),
            lambda: strategy.ask(-1),
            lambda: strategy.observe("no such design", [good]),
            lambda: strategy.extend(0),
        ]
        if self.closed:
            old = self.closed[pick % len(self.closed)]
            calls += [lambda: strategy.tell(old, [good]), lambda: strategy.fail(old, "again")]
            calls += [lambda: strategy.observe(old.design, [good, "3.5"])]
        if self.open:
            new = self.open[pick % len(self.open)]
            calls += [
                lambda: strategy.tell(new, [good] * (new.replications + 1)),
                lambda: strategy.tell(new, [good] * (new.replications - 1) + ["3.5"]),
                lambda: strategy.tell(new, [[1.0] * (strategy.outputs + 1)]),
            ]
        for call in calls:
            with pytest.raises(AskTellError):
                call()

    @rule(way=st.sampled_from(["json", "pickle", "deepcopy"]))
    def resume(self, way):
        if way == "json":
            self.strategy = self.case.reloaded(self.strategy, self.path)
        elif way == "pickle":
            self.strategy = pickle.loads(pickle.dumps(self.strategy))
        else:
            self.strategy = copy.deepcopy(self.strategy)
        assert described(self.strategy.requests) == described(self.open)

    @rule()
    def look(self):
        result = self.strategy.result()
        assert (result.spent, result.failures) == (math.ceil(self.spent), self.failures)
        assert (result.stop_reason is not None) == (self.strategy.done or self.strategy.hopeless)
        assert result.pcs is None or 0 <= result.pcs <= 1
        assert str(result) and len(result.rows()) == len(result.designs) == len(result.estimates)
        if result.selected:
            assert identity(result.best) == identity(result.selected[0])
            assert result.estimate.n > 0 and np.isfinite(result.estimate.mean).all()
        known = dict(zip(map(identity, result.designs), result.estimates, strict=True))
        assert all(known[identity(design)].n > 0 for design in result.selected)

    @invariant()
    def keeps_its_accounts(self):
        if self.strategy is not None:
            pending = math.ceil(sum(each.replications * cost_of(each.design) for each in self.open))
            spent = math.ceil(self.spent)
            assert (self.strategy.spent, self.strategy.pending) == (spent, pending)
            assert spent + pending <= BUDGET
            assert self.strategy.done == self.mirror.done
            assert not (self.strategy.done and pending)

    def teardown(self):
        if self.strategy is None:
            return
        for _ in range(BUDGET + 2):
            if self.open or not (self.strategy.done or self.strategy.hopeless):
                self.make_headway(1, 0)
        assert self.strategy.done or self.strategy.hopeless
        self.keeps_its_accounts()
        self.look()
        result, mirrored = self.strategy.result(), self.mirror.result()
        assert identity(result.selected) == identity(mirrored.selected)
        assert result.pcs == mirrored.pcs
        if result.estimate:
            assert np.ravel(result.estimate.mean)[0] == -np.ravel(mirrored.estimate.mean)[0]


# In CI, where every case runs, these get more sequences than the others.
THOROUGH = {name_of(case) for case in in_turn(0)} if IN_CI else ()


@every_strategy(turn=0, also=["BayesianSearch-unbounded"])
def test_any_sequence_of_calls_keeps_the_contract(case, tmp_path):
    run_state_machine_as_test(
        lambda: Protocol(case, tmp_path / "snapshot.json"),
        settings=settings(
            max_examples=10 if case.name in THOROUGH else 2 + IN_CI,
            stateful_step_count=30,
            phases=[Phase.generate],  # Shrinking a whole run takes minutes.
            suppress_health_check=list(HealthCheck),
        ),
    )
