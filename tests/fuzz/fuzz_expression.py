"""Fuzz the expression reader: python tests/fuzz/fuzz_expression.py -max_total_time=600

Text is refused with one printable line, or read as Python's grammar reads it, and as its printed form is read.
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1]))
with atheris.instrument_imports(include=["barricert_formats"]):
    from barricert_formats import InputError
    from barricert_formats.problem.expression.lowering import Scope
    from barricert_formats.problem.expression.printing import printed
    from problem_texts import NotRational, exact, python_value

POINT = {"x": Fraction(7, 5), "y": Fraction(-3, 11), "θ": Fraction(2, 13)}
SEEDS = (
    *("-x^2 + 2^-y/3*x", "x**2**-1 - (y - .5e-3)", "min(x, y, 1)/abs(-θ)", "0 <= x*y < 1_000", "x == pow(y, 3)"),
    *("np.sin(θ)·x² − 10⁻³×√(y)", "ln(x) + ArcTan(pi*y)/tanh(exp(1))", "max(1,5)", "x₁ ≥ 2÷y", "x./y.^2", "2x", "0,5"),
)


def read(data):
    text = data.decode(errors="ignore")
    scope = Scope(list(POINT))
    try:
        expression = scope.parse(text)
        if expression.steps[-1][0] in ("compare", "and", "or", "not"):
            scope.condition(expression)
            printed(expression)
            return
        node = scope.value(expression)
    except InputError as error:
        assert str(error).isprintable() and len(str(error)) < 3000
        return
    with suppress(NotRational, ZeroDivisionError):
        value = exact(scope.builder.nodes, node, list(POINT.values()))
        if len(text) < 200:  # printing adds brackets and spells numbers out, which could pass a limit
            with suppress(SyntaxError):
                assert python_value(printed(expression), POINT) == value
        with suppress(SyntaxError, RecursionError, MemoryError):
            assert not text.isascii() or python_value(text, POINT) == value


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(seed.encode())
        atheris.Setup([sys.argv[0], "-max_len=160", "-timeout=60", *sys.argv[1:], corpus], read)
        atheris.Fuzz()
