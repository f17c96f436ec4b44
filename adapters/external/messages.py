"""The messages of `asktell serve`: one JSON object in, and one out."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from asktell.adapters.files.fields import plain
from asktell.adapters.files.limits import NESTING, InputError, check_nesting
from asktell.adapters.files.rows import named_columns, status_record, with_names
from asktell.adapters.studies.study import Study
from asktell.adapters.studies.views import Replication
from asktell.checks import flag, number, one_of, shown, whole
from asktell.errors import AskTellError, SettingError
from asktell.observations import Failed

LONGEST_LINE = 1 << 24
_LARGEST_COUNT = 1e15

Message = dict[str, Any]


def answer(study: Study, line: bytes) -> Message:
    """The reply to one line. If it has `"ok": false`, the study is as it was."""
    try:
        message = _parse(line)
        operation, keys = _OPERATIONS[one_of("op", message.pop("op", None), list(_OPERATIONS))]
        _check_keys(message, keys)
        return {"ok": True, **operation(study, message)}
    except (AskTellError, OSError) as error:
        return {"ok": False, "error": str(error)}


def _parse(line: bytes) -> Message:
    if len(line) > LONGEST_LINE:
        raise SettingError(f"a line may have at most {LONGEST_LINE} bytes; send fewer rows at once")
    try:
        text = line.decode("utf-8-sig")
        check_nesting("a line", text)
        message = json.loads(text, object_pairs_hook=_object, parse_int=_integer)
    except InputError:
        raise SettingError(f"a line may nest at most {NESTING} levels deep") from None
    except (UnicodeError, json.JSONDecodeError) as error:
        raise SettingError(f"a line must be JSON in UTF-8: {error}") from None
    if not isinstance(message, dict):
        raise SettingError(f'a line must be an object like {{"op": "ask"}}, got {shown(message)}')
    return message


def _object(pairs: list[tuple[str, Any]]) -> Message:
    message: Message = {}
    for key, value in pairs:
        if key in message:
            raise SettingError(f"the key {shown(key)} is given twice")
        message[key] = value
    return message


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 19 else float(digits)


def _check_keys(message: Message, keys: Sequence[str]) -> None:
    for key in message:
        if key not in keys:
            raise SettingError(f"unknown key {shown(key)}; here the keys are: {', '.join(keys)}")


def _count(message: Message, key: str) -> int:
    count = whole(key, message.get(key), 0)
    number(key, count, 0, _LARGEST_COUNT)
    return count


def _listed(study: Study, rows: list[Replication]) -> Message:
    return {
        "rows": [{"id": row.id, "seed": row.seed, "design": plain(row.design)} for row in rows],
        "done": not rows and study.done,
    }


def _ask(study: Study, message: Message) -> Message:
    return _listed(
        study, study.ask_rows(None if message.get("n") is None else _count(message, "n"))
    )


def _pending(study: Study, _: Message) -> Message:
    return _listed(study, study.rows(pending=True))


def _tell(study: Study, message: Message) -> Message:
    rows = message.get("rows", [message])
    if not isinstance(rows, list) or ("rows" in message and len(message) > 1):
        raise SettingError("tell takes either id and value, or rows: a list of objects with those")
    for row in rows:
        if not (isinstance(row, dict) and "id" in row and "value" in row):
            raise SettingError(f"tell needs an id and a value (null if failed), got {shown(row)}")
    values = [(_count(row, "id"), with_names(named_columns(study), row["value"])) for row in rows]
    seeds = {_count(row, "id"): _count(row, "seed") for row in rows if "seed" in row}
    return {"told": study.tell_rows(values, seeds)}


def _fail(study: Study, message: Message) -> Message:
    reason = message.get("reason", "no reason given")
    if not isinstance(reason, str):
        raise SettingError(f"reason must be a string, got {shown(reason)}")
    return {"told": study.tell_rows([(_count(message, "id"), Failed(reason))])}


def _cancel(study: Study, message: Message) -> Message:
    everything = flag("all", message.get("all", False))
    if everything == ("id" in message):
        raise SettingError('cancel takes either an id or "all": true')
    return {"cancelled": study.cancel_rows(None if everything else [_count(message, "id")])}


def _extend(study: Study, message: Message) -> Message:
    study.extend(_count(message, "replications"))
    return {"budget": study.budget}


def _status(study: Study, _: Message) -> Message:
    return status_record(study)


_OPERATIONS: dict[str, tuple[Callable[[Study, Message], Message], list[str]]] = {
    "ask": (_ask, ["op", "n"]),
    "pending": (_pending, ["op"]),
    "tell": (_tell, ["op", "id", "value", "seed", "rows"]),
    "fail": (_fail, ["op", "id", "reason"]),
    "cancel": (_cancel, ["op", "id", "all"]),
    "extend": (_extend, ["op", "replications"]),
    "status": (_status, ["op"]),
}
