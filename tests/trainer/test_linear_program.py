"""HiGHS, as one of its users among others in a process."""

from concurrent.futures import ThreadPoolExecutor
from time import monotonic

import highspy
import numpy as np
import pytest

from barricert_trainer.methods.linear_program import minimise


def ours(limit=-2.0, entry=-1.0):
    """Minimise x + 3y, where -x - y <= limit and x <= 1."""
    rows = [(np.array([0, 1]), np.array([entry, -1.0])), (np.array([0]), np.array([1.0]))]
    return minimise(np.array([1.0, 3.0]), rows, [limit, 1.0], monotonic() + 60)


def theirs():
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 2)
    solver.addVar(0, 1)
    return solver.run()


@pytest.mark.parametrize("order", [(ours, theirs, ours), (theirs, ours, theirs)])
def test_a_program_with_a_solver_of_two_threads_and_ours_both_work(order):
    with ThreadPoolExecutor(1) as fresh:  # in which HiGHS has not run yet
        answers = {solve: fresh.submit(solve).result() for solve in order}
    assert answers[theirs] == highspy.HighsStatus.kOk
    assert answers[ours] == pytest.approx([1, 1])


def test_a_run_that_fails_gives_no_solution_whatever_the_models_status(monkeypatch):
    run = highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda solver: (run(solver), highspy.HighsStatus.kError)[1])
    assert ours() is None


def test_a_program_that_the_solver_refuses_gives_no_solution():
    assert ours(entry=-1e300) is None


def test_the_time_of_earlier_programs_does_not_count_against_a_later_one(monkeypatch):
    run, spent = highspy.Highs.run, []
    monkeypatch.setattr(highspy.Highs, "run", lambda solver: (spent.append(solver.getRunTime()), run(solver))[1])
    assert [ours(limit).tolist() for limit in (-2.0, -3.0)] == [[1, 1], [1, 2]]
    assert spent == [0, 0]
