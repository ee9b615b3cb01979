import numpy as np

from barricert_checker.simulation import System
from barricert_trainer.methods.relevance import subsets
from small_problems import problem


def test_the_clock_in_an_unsafe_set_is_no_state():
    chain = {"a": "b - a", "b": "-b", "c": "-c", "d": "-d"}
    read = problem(chain, "box = { a = [0, 1] }", 'where = ["a >= 1.5", "t >= 1"]', top='horizon = 2\nclock = "t"')
    assert subsets(System(read), np.random.default_rng(0))[:2] == [(0,), (0, 1)]
