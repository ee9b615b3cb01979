"""Gating many certificates, against one `check` process for each.

The certificates are those of the paper's problems, copied in turn. Nothing is cached between them.
"""

import argparse
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from itertools import cycle
from pathlib import Path

from harness import PROBLEMS, figure, hardware, table

PROGRAM = Path(sysconfig.get_path("scripts"), "barricert")


def timed(*words: object) -> float:
    """The wall time of a command, which has to succeed."""
    began = time.perf_counter()
    done = subprocess.run([PROGRAM, *map(str, words)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return time.perf_counter() - began


def copies(originals: list[Path], folder: Path, count: int) -> list[Path]:
    return [shutil.copytree(source, folder / str(number)) for number, source in zip(range(count), cycle(originals))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="certificates in the smaller set (default 100)")
    count = parser.parse_args().count
    with tempfile.TemporaryDirectory() as name:
        top, originals = Path(name), []
        for problem in sorted((PROBLEMS / "paper").glob("*.toml")):
            originals.append(top / problem.stem)
            timed("train", problem, "-o", originals[-1])
        few = copies(originals, top / "few", count)
        copies(originals, top / "many", 10 * count)
        checks = sum(timed("check", folder) for folder in few)
        alone, small, large = (
            timed("gate", top / "few", "--jobs", 1),
            timed("gate", top / "few"),
            timed("gate", top / "many"),
        )
    rows = [
        [f"{count:,} `check` processes", figure(checks, 3), ""],
        [f"`gate --jobs 1`, {count:,} certificates", figure(alone, 3), f"{figure(checks / alone)} times faster"],
        [f"`gate`, {count:,} certificates", figure(small, 3), f"{figure(checks / small)} times faster"],
        [
            f"`gate`, {10 * count:,} certificates",
            figure(large, 3),
            f"{figure(large / small)} times as long as {count:,}",
        ],
    ]
    print(table(["run", "seconds", "ratio"], rows), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
