"""The names in a certificate's folder, and how runs share one."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path

PROBLEM, BARRIER, PROOF = "problem.toml", "barrier.onnx", "proof.json"
CONTROLLER = "controller.onnx"  # of a problem with inputs. Any other may give this name to a file of its own
ATTEMPT = "attempt"
INCOMING = ".incoming"  # a whole new certificate, while its files replace the old ones
STAGE_PREFIX = ".barricert-stage-"


def digest(data: bytes) -> str:
    return sha256(data).hexdigest()


def current(folder: Path) -> Path:
    """Where the folder's files are whole: in it, unless a crash cut their replacement short."""
    incoming = folder / INCOMING
    return incoming if os.path.isdir(incoming) and not os.path.islink(incoming) else folder


@contextmanager
def locked(folder: Path, *, shared: bool = False, wait: bool = True) -> Iterator[bool]:
    """Keep other runs out of a folder, and tell whether that worked. Some systems have no such locks."""
    with ExitStack() as stack:
        held = False
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError, ValueError):
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
                held = True
        yield held
