"""Objects to plain JSON data and back.

Anything that JSON lacks is a dict with a `$` key that names its kind. Code is never stored: an
attribute that holds the user's own callables or objects is left out under a name, by which the
user passes it again.
"""

import base64
import math
import sys
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asktell.checks import shown
from asktell.errors import SnapshotError
from asktell.storable import REGISTRY, attributes, stored_name

_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}
_PLAIN = {str, int, bool, type(None)}
_ARRAY_KINDS = "biufU"
_LARGE_ARRAY = 4096
_GENERATORS = {"PCG64": np.random.PCG64, "PCG64DXSM": np.random.PCG64DXSM}


class _Opaque(Exception):
    """A value has no plain form."""

    def __init__(self, value: object) -> None:
        self.value = value


class Encoder:
    """Encodes one object graph. `supplied` collects what was left out, by name.

    If `arrays` is given, the bytes of large arrays are added to it instead of being encoded.
    """

    def __init__(self, arrays: list[bytes] | None = None) -> None:
        self._arrays = arrays
        self.supplied: dict[str, Any] = {}
        self._numbers: dict[int, int] = {}

    def encode(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind is float:
            return value if math.isfinite(value) else {"$": "float", "value": repr(value)}
        if kind is list:
            return self._items(value)
        if kind is dict:
            if all(type(key) is str and key != "$" for key in value):
                return {key: self.encode(item) for key, item in value.items()}
            return {"$": "dict", "keys": self._items(value), "values": self._items(value.values())}
        if kind in _COLLECTIONS.values():
            return {"$": kind.__name__, "items": self._items(value)}
        if kind is array:
            return {**self._array(np.array(value)), "$": "series", "code": value.typecode}
        if kind is np.ndarray and value.dtype.kind in _ARRAY_KINDS:
            return self._array(value)
        if isinstance(value, np.generic) and value.dtype.kind in _ARRAY_KINDS:
            return {**self._array(np.asarray(value)), "$": "scalar"}
        if (
            kind is np.random.Generator
            and value.bit_generator.state["bit_generator"] in _GENERATORS
        ):
            # As text, since many JSON readers would round the 128-bit integers.
            state = value.bit_generator.state
            words = {name: str(word) for name, word in state["state"].items()}
            return {"$": "generator", **state, "state": words}
        if isinstance(value, type) and stored_name(value) in REGISTRY:
            return {"$": "class", "name": stored_name(value)}
        if stored_name(kind) in REGISTRY:
            return self._object(value)
        raise _Opaque(value)

    def _items(self, values: Any) -> list[Any]:
        if _PLAIN.issuperset(map(type, values)):
            return list(values)
        return [self.encode(item) for item in values]

    def _object(self, instance: object) -> dict[str, Any]:
        if id(instance) in self._numbers:
            return {"$": "same", "number": self._numbers[id(instance)]}
        number = self._numbers[id(instance)] = len(self._numbers)
        state = {
            name: self._attribute(instance, name, value)
            for name, value in attributes(instance).items()
        }
        name = stored_name(type(instance))
        return {"$": "object", "class": name, "number": number, "state": state}

    def _attribute(self, owner: object, attribute: str, value: Any) -> Any:
        numbers, supplied = len(self._numbers), len(self.supplied)
        try:
            return self.encode(value)
        except _Opaque as opaque:
            expected = attribute in (*getattr(owner, "_supplied", ()), "options")
            if not (expected or callable(opaque.value)):
                raise SnapshotError(
                    f"{type(owner).__name__}.{attribute} holds {shown(opaque.value)}, which cannot "
                    "go into a JSON snapshot; use pickle to save this strategy"
                ) from None
        # Whatever was met inside the abandoned value is not in the file after all.
        self._numbers = dict(list(self._numbers.items())[:numbers])
        self.supplied = dict(list(self.supplied.items())[:supplied])
        stem = name = attribute.lstrip("_")
        repeat = 1
        while self.supplied.setdefault(name, value) is not value:
            repeat += 1
            name = f"{stem}_{repeat}"
        record = {"$": "supplied", "name": name}
        if isinstance(value, list | tuple):
            return {**record, "kind": type(value).__name__, "length": len(value)}
        return {**record, "callable": callable(value)}

    def _array(self, values: np.ndarray[Any, Any]) -> dict[str, Any]:
        little = values.astype(values.dtype.newbyteorder("<"), copy=False)
        record = {
            "$": "array",
            "type": little.dtype.str,
            "shape": list(values.shape),
            "writable": bool(values.flags.writeable),
        }
        if self._arrays is None or little.nbytes < _LARGE_ARRAY:
            return {**record, "bytes": base64.b64encode(little.tobytes()).decode("ascii")}
        self._arrays.append(little.tobytes())
        return {**record, "part": len(self._arrays)}


class Decoder:
    """Rebuilds what an `Encoder` wrote, taking what it left out from `supplied`."""

    def __init__(self, supplied: Mapping[str, Any], arrays: Sequence[bytes] = ()) -> None:
        self._arrays = arrays
        self._supplied = supplied
        self._objects: dict[int, object] = {}

    def decode(self, data: Any) -> Any:
        if type(data) is list:
            return data if _PLAIN.issuperset(map(type, data)) else list(map(self.decode, data))
        if type(data) is not dict:
            return data
        match data.get("$"):
            case None:
                return {key: self.decode(item) for key, item in data.items()}
            case "float":
                return float(data["value"])
            case "dict":
                keys, values = self.decode(data["keys"]), self.decode(data["values"])
                return dict(zip(keys, values, strict=True))
            case "array":
                return self._array(data)
            case "series":
                return array(
                    data["code"], self._array(data).astype(data["code"], copy=False).tobytes()
                )
            case "scalar":
                return self._array(data)[()]
            case "generator":
                bits = _GENERATORS[data["bit_generator"]](0)
                words = {name: int(word) for name, word in data["state"].items()}
                bits.state = {**data, "state": words}
                return np.random.Generator(bits)
            case "class":
                return _registered(data["name"])
            case "object":
                return self._object(data)
            case "same":
                return self._objects[data["number"]]
            case "supplied":
                return self._supply(data)
            case kind:
                return _COLLECTIONS[kind](self.decode(data["items"]))

    def _object(self, data: dict[str, Any]) -> object:
        instance: object = object.__new__(_registered(data["class"]))
        self._objects[data["number"]] = instance
        for name, value in data["state"].items():
            if name.startswith("__"):
                raise ValueError(f"{name} is no attribute that a snapshot holds")
            object.__setattr__(instance, sys.intern(name), self.decode(value))
        return instance

    def _supply(self, data: dict[str, Any]) -> Any:
        name = data["name"]
        value = self._supplied[name]
        if "length" not in data:
            if data["callable"] and not callable(value):
                raise SnapshotError(f"{name} must be the callable of the saved run, got {value!r}")
            return value
        if not hasattr(value, "__len__") or len(value) != data["length"]:
            raise SnapshotError(
                f"{name} must be the {data['length']} of the saved run in the same order, "
                f"got {shown(value)}"
            )
        return tuple(value) if data["kind"] == "tuple" else list(value)

    def _array(self, data: dict[str, Any]) -> np.ndarray[Any, Any]:
        kind = np.dtype(data["type"])
        if kind.kind not in _ARRAY_KINDS:
            raise ValueError(f"an array of {kind} is not plain data")
        raw = self._arrays[data["part"] - 1] if "part" in data else base64.b64decode(data["bytes"])
        values = np.frombuffer(raw, kind).reshape(data["shape"]).astype(kind.newbyteorder("="))
        values.flags.writeable = bool(data["writable"])
        return values


def _registered(name: str) -> type:
    if name not in REGISTRY:
        raise SnapshotError(
            f"the snapshot needs the class {name.removeprefix('user:')}, which is not defined; "
            "import the module that defines it before loading"
        )
    return REGISTRY[name]
