"""z3 in a process of its own. Its own time limit is a request that it may ignore for minutes, and a kill is not."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from time import monotonic
from typing import IO, Any

_GRACE = 0.3  # seconds for z3 to stop by itself, which saves starting it again


class Solver:
    """Answers queries one at a time, none later than the deadline."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._process: subprocess.Popen[bytes] | None = None
        self._replies: SimpleQueue[bytes] = SimpleQueue()

    def ask(self, text: str, seconds: float, attempt: int) -> dict[str, Any]:
        """The worker's reply. Its `answer` is sat, with a `point`, or unsat, or unknown."""
        reply = None
        if self._process or self._start():
            assert self._process and self._process.stdin
            with suppress(OSError):  # it has died, and its output ends too
                request = json.dumps({"text": text, "seconds": seconds, "attempt": attempt})
                self._process.stdin.write(request.encode() + b"\n")
                self._process.stdin.flush()
            reply = self._reply(monotonic() + seconds + _GRACE)
        if reply is None or reply.get("spent"):  # z3 does not recover from running out of memory
            self.close()
        return reply or {"answer": "unknown"}

    def close(self) -> None:
        if self._process and self._process.stdin:
            self._process.kill()
            self._process.wait()
            with suppress(OSError):
                self._process.stdin.close()
        self._process = None

    def _start(self) -> bool:
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(os.path.isabs, sys.path))},
        )
        self._replies = SimpleQueue()
        Thread(target=_forward, args=(self._process.stdout, self._replies), daemon=True).start()
        return self._reply(self._deadline) is not None

    def _reply(self, until: float) -> dict[str, Any] | None:
        """None if the worker is late or dead."""
        try:
            line = self._replies.get(timeout=min(max(min(until, self._deadline) - monotonic(), 0), 1e6))
        except Empty:
            return None
        reply = json.loads(line) if line.endswith(b"\n") else None
        if reply and "error" in reply:
            raise RuntimeError(f"z3 failed: {reply['error']}")
        return reply


def _forward(output: IO[bytes], replies: SimpleQueue[bytes]) -> None:
    with output:
        for line in output:
            replies.put(line)
    replies.put(b"")
