"""The searches that run other frameworks' optimizers, as far as their packages are installed."""

import importlib
import importlib.util
import warnings

PACKAGES = {
    "PyCMA": "cma",
    "CMAES": "cmaes",
    "Nevergrad": "nevergrad",
    "Pymoo": "pymoo",
    "ParetoPymoo": "pymoo",
}


def foreign_search(name):
    """The class, or None without its package."""
    if importlib.util.find_spec(PACKAGES[name]) is None:
        return None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Could not import matplotlib")
        module = importlib.import_module(f"asktell.adapters.frameworks.{PACKAGES[name]}")
    return getattr(module, name)
