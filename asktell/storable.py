"""The classes that a snapshot may hold.

Loading builds only classes that are registered here, and never imports one that a file names.
"""

from typing import Any, TypeVar

T = TypeVar("T", bound=type)

REGISTRY: dict[str, type] = {}


def stored_name(cls: type) -> str:
    """Built-in classes go by their bare name, so that moving one keeps old snapshots readable."""
    if cls.__module__.startswith("asktell."):
        return cls.__name__
    return f"user:{cls.__name__}"


def storable(cls: T) -> T:
    """Let instances of `cls` into snapshots, attribute by attribute.

    Attributes named in the class's `_caches` are left out and come back as None.
    """
    REGISTRY[stored_name(cls)] = cls
    return cls


def attributes(instance: object) -> dict[str, Any]:
    """What a snapshot keeps of `instance`."""
    fields = getattr(type(instance), "__attrs_attrs__", None)
    names = vars(instance) if fields is None else [field.name for field in fields]
    caches = getattr(instance, "_caches", ())
    return {name: None if name in caches else getattr(instance, name) for name in names}
