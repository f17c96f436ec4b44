"""Having a method for means alone say which one takes `measures` and `scenarios`."""

import inspect
from functools import wraps
from typing import Any

from asktell.errors import SettingError

_REASONS = {"measures": "is defined for means alone", "scenarios": "needs ever new seeds"}


def refuse_measures(cls: Any) -> None:
    """Unless the constructor of `cls` takes these keywords, have it refuse them."""
    build = vars(cls).get("__init__")
    if build is None or "measures" in inspect.signature(build).parameters:
        return

    @wraps(build)
    def checked(self: Any, *arguments: Any, **keywords: Any) -> None:
        for keyword, reason in _REASONS.items():
            if keywords.pop(keyword, None) is not None:
                raise SettingError(
                    f"{type(self).__name__} {reason}, so it takes no {keyword}; use AutoSearch "
                    "for a space, or AutoSelect for a list of designs"
                )
        build(self, *arguments, **keywords)

    cls.__init__ = checked
