"""The `tube` of proof.json. Reading checks types and ranges alone: what it proves is for the kernel to judge."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NoReturn, TypeVar

from barricert_formats.errors import InputError
from barricert_formats.model.tube import COUNT, GENERATORS, HALVINGS, ORDER, ROWS, TAYLOR, Haven, Piece, Plan, Tube

_INDEX = (0, 2**31)
T = TypeVar("T")


def tube_to_json(tube: Tube) -> dict[str, Any]:
    return {
        "plans": [{**asdict(plan), "steps": list(map(list, plan.steps))} for plan in tube.plans],
        "trees": [list(map(_written, tree)) for tree in tube.trees],
        "havens": [{"low": list(haven.low), "high": list(haven.high)} for haven in tube.havens],
        "directions": list(map(list, tube.directions)),
    }


def _written(step: int | Piece) -> object:
    if isinstance(step, int):
        return step
    return "empty" if step.plan is None else {key: value for key, value in asdict(step).items() if value is not None}


def tube_from_json(value: object, place: str) -> Tube:
    fields = _object(value, place, ("plans", "trees", "havens", "directions"))
    for key in ("havens", "directions"):
        if type(fields[key]) is list and len(fields[key]) > ROWS:
            _refuse(f"{place}.{key}", f"a list of at most {ROWS} entries")
    return Tube(
        _list(_plan, fields["plans"], f"{place}.plans"),
        _list(lambda tree, at: _list(_step, tree, at), fields["trees"], f"{place}.trees"),
        _list(_haven, fields["havens"], f"{place}.havens"),
        _list(lambda row, at: _list(_number, row, at), fields["directions"], f"{place}.directions"),
    )


def _plan(value: object, place: str) -> Plan:
    fields = _object(value, place, ("steps", "taylor", "order", "generators", "rough"))
    if type(fields["rough"]) is not bool:
        _refuse(f"{place}.rough", "true or false")
    ranges = {"taylor": TAYLOR, "order": ORDER, "generators": GENERATORS}
    taylor, order, generators = (_whole(fields[key], f"{place}.{key}", ends) for key, ends in ranges.items())
    return Plan(_list(_run, fields["steps"], f"{place}.steps"), taylor, order, generators, fields["rough"])


def _run(value: object, place: str) -> tuple[int, int]:
    if type(value) is not list or len(value) != 2:
        _refuse(place, "a pair of whole numbers: halvings and a count")
    return _whole(value[0], f"{place}[1]", HALVINGS), _whole(value[1], f"{place}[2]", COUNT)


def _step(value: object, place: str) -> int | Piece:
    if value == "empty":
        return Piece(None)
    if type(value) is int:
        return _whole(value, place, _INDEX)
    if not isinstance(value, dict) or value.keys() - {"back"} != {"plan"}:
        _refuse(place, "a variable's number, \"empty\", or an object with 'plan' and perhaps 'back'")
    back = _whole(value["back"], f"{place}.back", COUNT) if "back" in value else None
    return Piece(_whole(value["plan"], f"{place}.plan", _INDEX), back)


def _haven(value: object, place: str) -> Haven:
    fields = _object(value, place, ("low", "high"))
    return Haven(_list(_number, fields["low"], f"{place}.low"), _list(_number, fields["high"], f"{place}.high"))


def _object(value: object, place: str, keys: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(value, dict) or value.keys() != set(keys):
        _refuse(place, f"an object with just the keys {', '.join(keys)}")
    return value


def _list(item: Callable[[object, str], T], value: object, place: str) -> tuple[T, ...]:
    if type(value) is not list:
        _refuse(place, "a list")
    return tuple([item(entry, f"{place}[{index}]") for index, entry in enumerate(value, 1)])


def _whole(value: object, place: str, ends: tuple[int, int]) -> int:
    if type(value) is not int or not ends[0] <= value <= ends[1]:
        _refuse(place, f"a whole number from {ends[0]} to {ends[1]}")
    return value


def _number(value: object, place: str) -> float:
    if (type(value) is float and math.isfinite(value)) or (type(value) is int and value.bit_length() < 1024):
        return float(value)
    _refuse(place, "a finite number")


def _refuse(place: str, wanted: str) -> NoReturn:
    raise InputError(f"{place}: this must be {wanted}. Write the proof again with `barricert check --save-proof`")
