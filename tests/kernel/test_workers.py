from concurrent.futures import BrokenExecutor, Executor, Future
from math import inf
from threading import Timer
from time import monotonic

import pytest

from barricert_checker.kernel import dispatch as workers
from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.kernel.bounding import Bounder
from barricert_checker.kernel.tree import TOP
from barricert_formats.model.proof import Leaf
from claims import claim

MUTATES = ["dispatch"]
JOBS = [(((at, at + 1),), Leaf(False, order=int(at != 7)), TOP) for at in range(12)]


class Inline(Executor):
    """Works at once, and settles each future as it is told to."""

    workers = 2

    def __init__(self, settle=Future.set_result):
        self.settle, self.seconds = settle, []

    def submit(self, function, *arguments):
        self.seconds.append(arguments[-1])
        future = Future()
        self.settle(future, function(*arguments))
        return future


def outcomes(executor, deadline=inf):
    made = claim("x")
    return workers.bound_leaves(
        Bounder(Encloser(made.graph, Grid(8), deadline), made.safety[0]), iter(JOBS), len(JOBS), executor
    )


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(workers, "_BATCH_SECONDS", -1)


def test_a_little_work_stays_in_this_process(monkeypatch):
    monkeypatch.setattr(workers, "_BATCH_SECONDS", 60)
    executor = Inline()
    assert len(list(outcomes(executor))) == len(JOBS) and not executor.seconds


def timed(monkeypatch, batched, count):
    """The sizes of the batches that go to workers, if each of so many leaves takes a second and a batch should too."""
    clock, sizes, made = [0], [], claim("x")

    def answers(bounder, jobs):
        for index in range(len(jobs)):
            clock[0] += 1
            yield -1, batched and not index

    monkeypatch.setattr(Bounder, "answers", answers)
    for name, value in {"monotonic": lambda: clock[0], "_BATCH_SECONDS": 0.99, "_CHUNK": 4}.items():
        monkeypatch.setattr(workers, name, value)
    executor = Inline(lambda future, found: sizes.append(len(found)) or future.set_result(found))
    bounder = Bounder(Encloser(made.graph, Grid(8)), made.safety[0])
    assert len(list(workers.bound_leaves(bounder, iter(JOBS[:1] * count), count, executor))) == count
    return sizes


def test_workers_start_only_if_ten_batches_are_left_and_never_for_what_the_batched_path_has_done(monkeypatch):
    assert timed(monkeypatch, False, 10) == [] and timed(monkeypatch, False, 11) == [1] * 10
    assert timed(monkeypatch, True, 14) == [4, 4, 2]


def test_too_few_answers_in_this_process_raise(monkeypatch):
    monkeypatch.setattr(Bounder, "answers", lambda bounder, jobs: iter([(-1, False)]))
    with pytest.raises(ValueError):
        list(outcomes(None))


def test_each_job_comes_back_in_order_with_its_bound_or_the_lack_of_one(eager):
    expected = [(job, (at + 1 if at != 7 else "the order is out of range", False)) for at, job in enumerate(JOBS)]
    executor = Inline()
    assert list(outcomes(None)) == list(outcomes(executor, monotonic() + 100)) == expected
    assert len(executor.seconds) == len(JOBS) - 1 and all(0 < seconds <= 100 for seconds in executor.seconds)


def test_only_a_few_batches_are_under_way_at_once(eager):
    executor = Inline()
    found = outcomes(executor)
    next(found), next(found)
    assert len(executor.seconds) == 2 * executor.workers + 1


@pytest.mark.parametrize(
    ("settle", "error"),
    [
        (lambda future, found: future.set_result(found[:-1]), ValueError),
        (lambda future, found: future.set_exception(BrokenExecutor()), BrokenExecutor),
    ],
)
def test_a_batch_that_is_short_or_lost_raises(eager, settle, error):
    with pytest.raises(error):
        list(outcomes(Inline(settle)))


def test_a_slow_batch_is_waited_for(eager):
    slow = Inline(lambda future, found: Timer(0.02, future.set_result, [found]).start())
    assert list(outcomes(slow)) == list(outcomes(None))


def test_a_batch_that_never_returns_ends_at_the_deadline(eager):
    with pytest.raises(TimeoutError):
        list(outcomes(Inline(lambda future, found: None), monotonic() + 0.1))
