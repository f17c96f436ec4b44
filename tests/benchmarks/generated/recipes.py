"""The seeded draw of what each problem is like, and the changes that should hardly matter.

- Variables are reals, integers, choices among numbers, or a fixed total, in ranges from 0.01 to
  1,000. A quarter of the problems have idle ones.
- The goal is one objective, 1 to 10 limits, or a front of 2 or 3.
- Seeds are common in 60%, with a share of the noise that differs between designs.
- There is no start, a good one or a poor one.
- The budget is from 10 replications a variable to 100, or to 300 in the wide tier.
- Work is asked for by `ask()`, or in batches of 4, 8 or 24.
"""

import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tests.benchmarks.generated.families import LOPSIDED, RESOURCES, Family
from tests.benchmarks.generated.resources import STAFFED
from tests.benchmarks.generated.sealed import SEALED
from tests.benchmarks.generated.shapes import SHAPES
from tests.benchmarks.generated.simulations import SIMULATIONS

GROUPS = {"open": SIMULATIONS + STAFFED + SHAPES, "sealed": SEALED}
LEAST_BUDGET = 20
# Whole-number resources get such budgets in either tier.
BUDGETS_FOR_RESOURCES = 100, 500
KINDS = {"reals": 5, "integers": 2, "choices": 1.5, "total": 1.5}
GOALS = {"one": 5.5, "limits": 3.2, "front": 1.3}
NOISES = {"exact": 2, "normal": 4, "skewed": 3, "0/1": 2, "mostly zero": 2, "losses": 2}
NOISES |= {"blow-ups": 1}
# A simulation keeps its own noise in this share of problems.
OWN_NOISE = 0.5
IN_BATCHES = 0.35


class Tier(NamedTuple):
    """The most that its problems have. With larger budgets, a few would take all the time."""

    variables: int
    on_a_front: int
    budget: int
    each: int
    """The replications for each variable."""


TIERS = {"small": Tier(8, 4, 240, 100), "wide": Tier(100, 24, 3000, 300)}


@dataclass(frozen=True)
class Recipe:
    name: str
    family: Family
    active: int
    idle: int
    kinds: str
    noise: str
    goal: str
    limits: int
    objectives: int
    common: bool
    start: str
    budget: int
    batch: int | None = None
    slack: bool = False
    """Whether there is one more limit, which no design comes near."""
    units: str = "usual"
    declared: int = 1
    """The budget that the search is told of, over that at which it is stopped."""

    @property
    def size(self):
        return self.active + self.idle

    def rng(self, purpose):
        """A generator for one purpose, so that a change to one part leaves the rest alone."""
        return generator(self.name, purpose)

    def slices(self):
        each = self.budget / self.size
        goal = self.goal
        if goal == "limits":
            goal = "one limit" if self.limits == 1 else "several limits"
        return {
            "problem": self.family.kind,
            "family": self.family.name,
            "variables": band(self.size, 1, 3, 6, 11, 31),
            "idle": "some" if self.idle else "none",
            "kinds": self.kinds,
            "output": self.noise,
            "goal": {"one": "one objective"}.get(goal, goal),
            "seeds": "common" if self.common else "own",
            "start": self.start,
            "budget a variable": band(each, 0, 20, 51, 100),
            "asking": "in batches" if self.batch else "singly",
        }


def generator(*words):
    return np.random.default_rng([zlib.crc32(word.encode()) for word in words])


def band(value, *edges):
    low = max(edge for edge in edges if edge <= value)
    above = [edge for edge in edges if edge > value]
    return f"{low} to {above[0] - 1}" if above else f"{low} or more"


def pick(rng, weights):
    shares = np.array(list(weights.values()))
    return list(weights)[rng.choice(len(weights), p=shares / shares.sum())]


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def problem_name(group, tier, number):
    return f"{group}-{number}" if tier == "wide" else f"{group}-{tier}-{number}"


def recipe(name):
    """The recipe of "open-17" or "open-small-17". Families take turns, and the rest is drawn."""
    group, *tier, number = name.split("-")
    family, rng = GROUPS[group][int(number) % len(GROUPS[group])], generator(name, "recipe")
    drawn = _drawn(name, family, TIERS[tier[0] if tier else "wide"], rng)
    if family.kind == RESOURCES:
        budget = round(log_uniform(rng, *BUDGETS_FOR_RESOURCES))
        asked = {"goal": "limits", "limits": 1, "objectives": 1, "budget": budget}
        drawn = replace(drawn, idle=0, kinds="integers", noise="own", start="generous", **asked)
    if family.kind == LOPSIDED:
        asked = {"goal": "one", "limits": 0, "objectives": 1}
        drawn = replace(drawn, kinds="reals", noise="own", start="tuned", **asked)
    if rng.random() > IN_BATCHES:
        return drawn
    batch = min(int(rng.choice([4, 8, 24])), drawn.budget // 4)
    return replace(drawn, batch=batch, budget=drawn.budget + -drawn.budget % batch)


def _drawn(name, family, tier, rng):
    goal = pick(rng, GOALS)
    most = tier.on_a_front if goal == "front" else tier.variables
    most = max(most, family.least)
    active = int(log_uniform(rng, family.least, min(family.most, most) + 1))
    size = min(round(active * rng.uniform(2, 4)), most) if rng.random() < 0.25 else active
    kinds = pick(rng, KINDS)
    if kinds != "reals" and active < (2 if kinds == "choices" else 3):
        kinds = "integers"
    noise = "own" if family.simulated and rng.random() < OWN_NOISE else pick(rng, NOISES)
    each = log_uniform(rng, max(10, LEAST_BUDGET / size), min(tier.each, tier.budget / size))
    limits = int(rng.choice([1, 1, 1, 1, 2, 2, 3, 5, 10])) * (goal == "limits")
    objectives = int(rng.choice([2, 2, 2, 3])) if goal == "front" else 1
    return Recipe(
        name,
        family,
        active,
        size - active,
        kinds,
        noise,
        goal,
        min(limits, active),
        min(objectives, active + 1),
        bool(rng.random() < 0.6),
        str(rng.choice(["none", "none", "good", "poor"])),
        round(each * size),
    )


# For each pair, the other half of a recipe, or False where the change does not apply.
TWINS = {
    "slack limit": lambda r: r.goal == "one" and replace(r, slack=True),
    "idle variables": lambda r: not r.idle and r.size <= 25 and replace(r, idle=r.size),
    "other units": lambda r: replace(r, units="other"),
    "batches of 8": lambda r: not r.batch and r.budget >= 64 and replace(r, batch=8),
    "a tenth more": lambda r: not r.batch and replace(r, budget=round(1.1 * r.budget)),
    "stopped early": lambda r: replace(r, declared=int(r.rng("declared").choice([2, 1000]))),
    "a poor start": lambda r: r.start == "none" and replace(r, start="poor"),
}


def twin_of(base):
    """The one pair that a problem is run in. A pair that seldom applies is drawn more often."""
    weights = {name: 1 + (name == "slack limit") for name, twin in TWINS.items() if twin(base)}
    return pick(base.rng("twin"), weights)
