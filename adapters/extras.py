"""Optional packages, imported when they are first needed."""

import importlib
from types import ModuleType

from asktell.errors import MissingExtraError


def optional(module: str) -> ModuleType | None:
    """`module`, or None if it cannot be imported."""
    try:
        return importlib.import_module(module)
    except ImportError:
        return None


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or raise a `MissingExtraError` that names the extra which installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module}, which cannot be imported ({error}); "
            f"install the `{extra}` extra, asktell[{extra}]"
        ) from error
