import numpy as np
import pytest

from barricert_checker.proving import decide
from barricert_formats.errors import InputError
from claims import claim
from false_claims import CASES
from onnx_models import model, read

_GLANCE = 0.25  # seconds for a search that can only end in `unknown`. Most true twins take a tenth of that


def decided(made, proof=None, **options):
    return decide(made.problem, made.network, proof, **options)


@pytest.mark.parametrize("name", CASES)
def test_the_true_twin_is_proved_and_the_false_one_is_not(name):
    case = CASES[name]
    true, false = case.claim(case.true), case.claim(case.false)
    shown = decided(true, all_time=case.all_time, time_limit=120)
    assert shown.result.proved and (shown.result.scope == "all-time" or not case.all_time)

    for arithmetic in ("mpmath", "batched"):
        assert decided(true, shown.proof, replay_only=True, arithmetic=arithmetic).result.scope == shown.result.scope
        borrowed = decided(false, shown.proof, replay_only=True, arithmetic=arithmetic).result
        assert borrowed.scope != "all-time" if case.all_time else not borrowed.proved
    if case.all_time:
        assert decided(false, shown.proof).result.scope == "while-in-domain"

    searched = decided(false, all_time=case.all_time, time_limit=120 if case.broken else _GLANCE).result
    assert not searched.proved
    if case.broken:
        assert searched.verdict == "refuted" and searched.counterexample.condition == case.broken


@pytest.mark.parametrize("weight", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("use", ["e = Mul(w, zero)", "t = Mul(w, x) s = Tanh(t) e = Mul(s, zero)"])
def test_a_weight_that_is_not_finite_is_refused_even_where_it_seems_to_vanish(weight, use):
    def barrier(w):
        return read(model(f"{use} d = Sub(x, one) y = Add(d, e)", shape="N,1", w=w, zero=0.0, one=1.0))

    assert decided(claim(barrier(1.0))).result.proved
    with pytest.raises(InputError):
        barrier(weight)


def test_a_cast_that_makes_a_staircase_is_refused():
    def barrier(kind):
        return read(model(f"c = Cast<to = {kind}>(x) d = Cast<to = 1>(c) y = Sub(d, one)", shape="N,1", one=1.0))

    assert decided(claim(barrier(1))).result.proved
    for float16_or_integer in (10, 7):
        with pytest.raises(InputError):
            barrier(float16_or_integer)
