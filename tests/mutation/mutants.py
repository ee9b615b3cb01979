"""Every way to flip one rounding direction, comparison, extreme, end, sign or connective of a module."""

import ast
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

_PAIRS = [
    *(("floor", "ceiling"), ("round_floor", "round_ceiling"), ("min", "max"), ("any", "all"), ("add", "subtract")),
    *(("low", "high"), ("lows", "highs"), ("down", "up")),
]
_NAMES = dict(_PAIRS) | {right: left for left, right in _PAIRS}
_SIGNS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.And: ast.Or, ast.Or: ast.And}
_COMPARISONS = {
    ast.Lt: (ast.LtE, ast.Gt),
    ast.LtE: (ast.Lt, ast.GtE),
    ast.Gt: (ast.GtE, ast.Lt),
    ast.GtE: (ast.Gt, ast.LtE),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
}


@dataclass(frozen=True)
class Mutant:
    place: str  # the module and the function
    name: str  # it holds no line number, so that it outlasts edits elsewhere
    source: str


def mutants(module: str, source: str) -> Iterator[Mutant]:
    tree, seen = ast.parse(source), Counter()
    for place, parent, node in list(_walk(tree, module)):
        shown = parent if isinstance(node, ast.Name | ast.Constant) and isinstance(parent, ast.expr) else node
        before = ast.unparse(shown)
        for flipped in list(_flips(node)):
            _swap(node, flipped)
            name = f"{place}: {before} -> {ast.unparse(shown)}"
            seen[name] += 1
            yield Mutant(place, name + f" #{seen[name]}" * (seen[name] > 1), ast.unparse(tree))
            _swap(node, flipped)


def _swap(a: ast.AST, b: ast.AST) -> None:
    a.__class__, b.__class__ = b.__class__, a.__class__
    a.__dict__, b.__dict__ = b.__dict__, a.__dict__


def _walk(parent: ast.AST, place: str) -> Iterator[tuple[str, ast.AST, ast.AST]]:
    """All nodes but those of messages, annotations and decorators."""
    skipped = [getattr(parent, field, None) for field in ("annotation", "returns")]
    for node in ast.iter_child_nodes(parent):
        if not isinstance(node, ast.Raise) and node not in skipped + getattr(parent, "decorator_list", []):
            yield place, parent, node
            yield from _walk(node, f"{place}.{node.name}" if isinstance(node, ast.FunctionDef) else place)


def _flips(node: ast.AST) -> Iterator[ast.AST]:
    def changed(**fields: object) -> ast.AST:
        return type(node)(**dict(ast.iter_fields(node)) | fields)

    match node:
        case ast.Name(name, ast.Load()) if name in _NAMES:
            yield changed(id=_NAMES[name])
        case ast.Attribute(ast.Name("np"), "minimum" | "maximum" as name):
            yield changed(attr="maximum" if name == "minimum" else "minimum")
        case ast.Attribute(_, name) if name in _NAMES:
            yield changed(attr=_NAMES[name])
        case ast.Subscript(_, ast.Constant(0 | 1 as index)):
            yield changed(slice=ast.Constant(1 - index))
        case ast.Compare(_, operators):
            for at, operator in enumerate(operators):
                for other in _COMPARISONS.get(type(operator), ()):
                    yield changed(ops=[*operators[:at], other(), *operators[at + 1 :]])
        case ast.BinOp(left, ast.FloorDiv(), right):
            yield ast.UnaryOp(ast.USub(), changed(left=ast.UnaryOp(ast.USub(), left), right=right))
        case ast.BinOp() | ast.AugAssign() | ast.BoolOp() if type(node.op) in _SIGNS:
            yield changed(op=_SIGNS[type(node.op)]())
        case ast.UnaryOp(ast.USub()):
            yield changed(op=ast.UAdd())
        case ast.Call(ast.Name("abs" | "negate"), [argument]):
            yield ast.parse(ast.unparse(argument), mode="eval").body
        case ast.Constant(bool() as truth):
            yield ast.Constant(not truth)
