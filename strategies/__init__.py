"""The methods. Each is an `asktell.Strategy`, and none does I/O or runs a simulation."""

from asktell.strategies import migrations as _migrations  # noqa: F401
from asktell.strategies.sampling.baqm import BAQM
from asktell.strategies.sampling.grouping import grid_groups, kmeans_groups, rank_groups
from asktell.strategies.sampling.sizes import (
    best_sampling_plan,
    ordinal_sample_size,
    sampling_set_size,
)
from asktell.strategies.search.auto_search import AutoSearch
from asktell.strategies.search.bayesian.bayesian_search import BayesianSearch
from asktell.strategies.search.local_search import LocalSearch
from asktell.strategies.search.parts.search import Search
from asktell.strategies.search.population.cross_entropy import CrossEntropy
from asktell.strategies.search.population.evolution_strategy import EvolutionStrategy
from asktell.strategies.search.population.genetic import GeneticAlgorithm
from asktell.strategies.search.population.neighborhood import NeighborhoodSearch
from asktell.strategies.search.population.nested_partitions import NestedPartitions
from asktell.strategies.search.population.pareto_evolution import ParetoEvolution
from asktell.strategies.search.population.pareto_partitions import ParetoNestedPartitions
from asktell.strategies.search.population.pbil import PBIL
from asktell.strategies.search.random_search import RandomSearch
from asktell.strategies.selection.allocator import Allocator
from asktell.strategies.selection.rules.auto_select import AutoSelect
from asktell.strategies.selection.rules.constrained_ocba import ConstrainedOCBA
from asktell.strategies.selection.rules.equal import Equal
from asktell.strategies.selection.rules.kn import KN
from asktell.strategies.selection.rules.mocba import MOCBA
from asktell.strategies.selection.rules.ocba import OCBA
from asktell.strategies.selection.rules.ocba_m import OCBAm
from asktell.strategies.selection.rules.ocba_m_plus import OCBAmPlus
from asktell.strategies.selection.rules.ocba_sb import OCBAsb
from asktell.strategies.selection.stopping import RisingConfidence
from asktell.strategies.surface.response_surface import ResponseSurface

__all__ = [
    "BAQM",
    "KN",
    "MOCBA",
    "OCBA",
    "PBIL",
    "Allocator",
    "AutoSearch",
    "AutoSelect",
    "BayesianSearch",
    "ConstrainedOCBA",
    "CrossEntropy",
    "Equal",
    "EvolutionStrategy",
    "GeneticAlgorithm",
    "LocalSearch",
    "NeighborhoodSearch",
    "NestedPartitions",
    "OCBAm",
    "OCBAmPlus",
    "OCBAsb",
    "ParetoEvolution",
    "ParetoNestedPartitions",
    "RandomSearch",
    "ResponseSurface",
    "RisingConfidence",
    "Search",
    "best_sampling_plan",
    "grid_groups",
    "kmeans_groups",
    "ordinal_sample_size",
    "rank_groups",
    "sampling_set_size",
]
