"""Problems in one and two states, with barriers, that are small enough to work out by hand."""

import numpy as np
import z3

from barricert_checker import smt
from barricert_formats.typed.reader import parse_problem
from onnx_models import model, read

BASE = {
    "head": "",
    "flow": "-x",
    "domain": "x = [-3, 3]",
    "initial": "box = { x = [-0.5, 0.5] }",
    "unsafe": "box = { x = [2, 3] }",
}
DISCRETE = 'time = "discrete"'
WIND = "[disturbances]\nw = [-1, 1]"


def line(folder=None, **changes):
    """A problem with one state."""
    text = 'states = ["x"]\n{head}\n[dynamics]\nx = "{flow}"\n[domain]\n{domain}\n'
    text += "[[initial]]\n{initial}\n[[unsafe]]\n{unsafe}\n"
    return parse_problem(text.format(**BASE | changes), "line.toml", folder)


def plane(initial="box = { x = [0, 1] }", domain="", flow=("-x", "-y")):
    text = f'states = ["x", "y"]\n[dynamics]\nx = "{flow[0]}"\ny = "{flow[1]}"\n[domain]\nx = [-3, 3]\ny = [-3, 3]\n'
    return parse_problem(f"{text}{domain}\n[[initial]]\n{initial}\n[[unsafe]]\nbox = {{ x = [2, 3] }}", "p.toml", None)


def barrier(body="h = Identity(x)", level=1.0, shape="N,1", **weights):
    """h - level."""
    return read(model(f"{body} y = Sub(h, level)", shape=shape, kind="double", level=float(level), **weights))


def linear(a, b, level):
    return barrier("h = MatMul(x, w)", level, "N,2", w=np.array([[a], [b]], float))


def holds(name, problem, network=None, **options):
    """z3's answer to the exported queries whose names begin so."""
    texts = smt.queries(problem, network or barrier(), all_time=True, **options)
    chosen = [text for key, text in texts.items() if f"{key}-".startswith(f"{name}-")]
    answers = [z3.Z3_eval_smtlib2_string(CONTEXT.ref(), "(reset)\n" + text).strip() for text in chosen]
    assert answers and set(answers) <= {"sat", "unsat"}, (list(texts), answers)
    return "sat" not in answers


CONTEXT = z3.Context()
TINY = "1e-30"
