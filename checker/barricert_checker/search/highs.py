"""Running HiGHS so that no other user of it in this process can notice."""

from threading import Thread
from typing import Any


def run_apart(solver: Any) -> Any:
    """Its status, from a new thread: a thread's first run fixes the size of its pool, and any other size then fails."""
    statuses: list[Any] = []
    thread = Thread(target=lambda: statuses.append(solver.run()), daemon=True)
    thread.start()
    thread.join()
    return statuses[0]
