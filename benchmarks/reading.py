"""How the time to read and show a problem grows. Each size has ten times the entries of the one before."""

import argparse
import random
import time
from collections.abc import Callable

import harness
from barricert_checker.proving import screen
from barricert_formats.convert.description import describe
from barricert_formats.typed.reader import parse_problem


def _head(states: int) -> str:
    names = [f"x{index}" for index in range(states)]
    return f"states = {names}\n[vectors]\nx = {names}\n[domain]\nx = [-1, 1]\n"


def dense(states: int) -> str:
    """A*x and x'*A*x, for a matrix whose entries all differ."""
    rng = random.Random(0)
    matrix = [[round(rng.gauss(0, 1), 8) for _ in range(states)] for _ in range(states)]
    sets = "[[initial]]\nwhere = \"x'*A*x <= 1\"\nbox = { x = [-0.1, 0.1] }\n[[unsafe]]\nwhere = 'x0 >= 0.9'\n"
    return f"{_head(states)}[parameters]\nA = {matrix}\n[dynamics]\nx = 'A*x'\n{sets}"


def sparse(states: int) -> str:
    """One small set for every five states."""
    pair = "[[initial]]\nbox = {{ x{0} = [0.1, 0.2] }}\n[[unsafe]]\nwhere = 'x{0} >= 0.5'\n"
    return f"{_head(states)}[dynamics]\nx = '-x'\n" + "".join(map(pair.format, range(states // 10)))


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def show(text: str) -> None:
    problem = parse_problem(text)
    describe(problem)
    screen(problem)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rows = []
    for family, sizes in ((dense, (32, 100, 316)), (sparse, (20, 200, 2000))):
        show(family(sizes[0]))
        before = None
        for states in sizes:
            text = family(states)
            times = seconds(lambda text=text: parse_problem(text)), seconds(lambda text=text: show(text))
            ratios = [now / then for now, then in zip(times, before)] if before else [None, None]
            rows.append([family.__name__, states, *map(harness.figure, (*times, *ratios))])
            before = times
    print(harness.table(["family", "states", "read, CPU s", "show, CPU s", "read, ratio", "show, ratio"], rows))
    print(harness.hardware())


if __name__ == "__main__":
    main()
