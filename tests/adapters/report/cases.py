"""One small run for each kind of result."""

from functools import cache
from itertools import cycle

from asktell import strategies as s
from tests.support import drive, noise, normal, sphere

BOX = [(-3.0, 3.0)] * 2
ODD_NAMES = [
    "<script>document.title='ran'</script>",
    '"><img src=x onerror="document.title=\'ran\'">',
    r"$\frac{1}$ & co",
    "_kiosk",
    "倉庫 🏭",
    "W" * 5_000,
    "lone \ud800\x00",
    "",
]
ODD_REASON = "</td><script>document.title='ran'</script>\nline two: $x^$ \x1b[31m\udcff"
TILLS = {"one till": 6.1, "two tills": 4.2, "kiosk": 4.9, "till and kiosk": 4.4}


def wait(design, seed):
    return TILLS[design] + noise(seed)


def limited(design, seed):
    return [-design + noise(seed), design + noise(seed + 1)]


def odd(design, seed):
    return ODD_NAMES.index(design) + 0.1 * noise(seed)


def two_goals(x, seed):
    return [sphere(0.1, 1)(x, seed), sphere(0.1, -1)(x, seed + 1)]


def swinging():
    """A simulator whose noise cancels, so that no design is ahead by luck."""
    swings = {}
    return lambda design, seed: design + next(swings.setdefault(design, cycle([-1, 1])))


def _odd_names():
    strategy = s.Equal(ODD_NAMES, budget=160, seed=1)
    strategy.fail(strategy.ask(1)[0], ODD_REASON)
    return strategy


def _groups():
    return s.BAQM(s.grid_groups(BOX, 2), budget=40, alpha=0.2, seed=1)


_RUNS = {
    "sure": (lambda: s.OCBA([0, 5, 9], budget=120, seed=1), normal()),
    "close": (lambda: s.Equal([0, 0.01, 0.02, 0.03], budget=40, seed=1), swinging()),
    "tills": (lambda: s.OCBA(list(TILLS), budget=200, seed=1), wait),
    "subset": (
        lambda: s.OCBAm([0, 4, 8, 12], m=2, budget=240, n0=20, maximize=True, seed=1),
        normal(),
    ),
    "guaranteed": (
        lambda: s.KN([0, 3], indifference=1, confidence=0.9, budget=300, seed=1),
        normal(),
    ),
    "cut short": (lambda: s.KN([0, 0.01], indifference=0.01, budget=20, seed=1), normal()),
    "feasible": (lambda: s.ConstrainedOCBA([0, 4, 8], limits=[6], budget=120, seed=1), limited),
    "infeasible": (lambda: s.ConstrainedOCBA([4, 8], limits=[0], budget=30, seed=1), limited),
    "pareto": (lambda: s.MOCBA([0, 4, 8], objectives=2, budget=120, n0=20, seed=1), limited),
    "front": (lambda: s.ParetoEvolution(BOX, objectives=2, budget=300, seed=1), two_goals),
    "fresh": (lambda: s.AutoSearch(BOX, budget=200, seed=1), sphere(1)),
    "unconfirmed": (
        lambda: s.EvolutionStrategy(
            BOX,
            allocator=s.Equal.template(budget=40),
            offspring=8,
            parents=2,
            budget=160,
            seed=1,
            confirm=0,
        ),
        sphere(1),
    ),
    "deterministic": (lambda: s.GeneticAlgorithm(BOX, budget=60, seed=1), sphere()),
    "constant": (lambda: s.OCBA([1, 2], budget=10, seed=1), lambda design, seed: 7.0),
    "groups": (_groups, sphere()),
    "surface": (lambda: s.ResponseSurface(BOX, budget=120, seed=1), sphere(0.3)),
    "unfinished": (lambda: s.OCBA([0, 5, 9], budget=300, seed=1), normal(), 60),
    "begun": (lambda: s.OCBA([0, 5, 9], budget=300, seed=1), normal(), 1, 1),
    "empty": (lambda: s.AutoSearch(BOX, budget=100, seed=1), None, 0),
    "failed": (lambda: s.Equal([1, 2], budget=6, seed=1), lambda design, seed: None, 4),
    "odd": (_odd_names, odd),
}
KINDS = list(_RUNS)


@cache
def case(kind):
    """The result of a run, and its strategy."""
    make, *how = _RUNS[kind]
    drive(strategy := make(), *how)
    return strategy.result(), strategy
