"""With limits or several objectives, AutoSearch hands the run to a population search."""

from typing import Any

import attrs

from asktell.goals import Limits, Objectives, objective_count, read_goal
from asktell.result import Findings
from asktell.strategies.search.parts.stages import Stage
from asktell.strategies.search.population.evolution_strategy import EvolutionStrategy
from asktell.strategies.search.population.loop import PopulationSearch
from asktell.strategies.search.population.pareto_evolution import ParetoEvolution
from asktell.strategies.selection.rules.auto_select import AutoSelect
from asktell.strategies.selection.rules.constrained_ocba import ConstrainedOCBA


def population_search(
    space: Any, objectives: Objectives, limits: Limits | None, **keywords: Any
) -> PopulationSearch:
    """The search for several outputs."""
    limited = bool(read_goal(objectives, limits).bounds)
    if objective_count(objectives) == 1:
        allocator = ConstrainedOCBA.template(limits=limits)
        return EvolutionStrategy(space, objectives=objectives, allocator=allocator, **keywords)
    front = AutoSelect.template(limits=limits) if limited else None
    return ParetoEvolution(space, objectives=objectives, allocator=front, **keywords)


def findings_of(stage: Stage, size: int) -> Findings:
    """What the stage's strategy says of its own result, for a host with `size` designs."""
    findings = stage.inner._findings(stage.inner._recommend() if stage.inner._ledger.seen else [])
    columns = {}
    for name, column in findings.columns.items():
        by_member = dict(zip(stage.members, column, strict=False))
        columns[name] = [by_member.get(design) for design in range(size)]
    return attrs.evolve(findings, columns=columns)
