"""Replaying large proofs: time and memory against the number of leaves, with one job and with two.

The claim is small and easy, and its flow condition is cut into as many cells as are asked for. Each leaf encloses a
barrier with squares and tanh neurons, its gradient and a flow with a sine. Memory is that of the largest process.
"""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from barricert_formats.convert.network_writer import Writer
from barricert_formats.model.proof import Cut, Leaf, Proof
from barricert_formats.store.certificate import BARRIER, PROBLEM, PROOF, read_certificate
from barricert_formats.store.proof_file import dump_proof
from harness import figure, hardware, median, open_log, parser, run_process, table

TEXT = """\
states = ["x", "y"]
dynamics = { x = "-x + 0.1*sin(y)", y = "-y" }
domain = { x = [-2, 2], y = [-2, 2] }
initial = [{ box = { x = [-0.5, 0.5], y = [-0.5, 0.5] } }]
unsafe = [{ box = { x = [1.5, 2] } }]
"""
FEWEST_LEAVES = 200  # coarser cells may not close


def barrier() -> bytes:
    writer = Writer(2)
    circle = writer.dense(writer.activate("square", writer.input), [[1, 1]], [-1])
    hidden = writer.activate("tanh", writer.dense(writer.input, [[1, 0.5], [-0.5, 1]]))
    return writer.finish(writer.add(circle, writer.dense(hidden, [[0.05, 0.05]])))


def tree(leaves: int, box: list[tuple[float, float]]) -> Iterator[Cut | Leaf]:
    """Halve the box's longer side until there are so many cells."""
    if leaves == 1:
        yield Leaf(empty=False, mus=(2.0,))
        return
    variable = max((0, 1), key=lambda index: box[index][1] - box[index][0])
    (low, high), middle = box[variable], sum(box[variable]) / 2
    yield Cut(variable, middle)
    for share, side in ((leaves // 2, (low, middle)), (leaves - leaves // 2, (middle, high))):
        yield from tree(share, [*box[:variable], side, *box[variable + 1 :]])


def write_certificate(folder: Path, leaves: int) -> None:
    (folder / PROBLEM).write_text(TEXT, encoding="utf-8")
    (folder / BARRIER).write_bytes(barrier())
    plain = (Leaf(empty=False),)
    trees = {"initial[1]": plain, "unsafe[1]": plain, "flow": tuple(tree(leaves, [(-2, 2)] * 2))}
    (folder / PROOF).write_bytes(dump_proof(Proof(96, read_certificate(folder).digests(), trees)))


def main() -> None:
    arguments = parser(__doc__, seeds=1, time_limit=600)
    arguments.add_argument("--leaves", type=int, nargs="+", default=[10_000, 30_000, 100_000], metavar="N")
    options = arguments.parse_args()
    if min(options.leaves) < FEWEST_LEAVES:
        arguments.error(f"--leaves: give at least {FEWEST_LEAVES}")
    log, rows = open_log(options, "replay"), []
    with tempfile.TemporaryDirectory() as folder:
        for leaves in options.leaves:
            write_certificate(Path(folder), leaves)
            seconds, megabytes = {}, []
            for jobs in (1, 2):
                measure = partial(run_process, ["check", folder, "--replay-only", "--jobs", jobs], options.time_limit)
                runs = [log.run(f"{leaves}/{jobs}/{options.time_limit:g}/{n}", measure) for n in range(options.seeds)]
                for run in runs:
                    if not run.proved:
                        sys.exit(f"{leaves:,} leaves were not replayed: {run.report.get('reason')}")
                seconds[jobs] = median(run.seconds for run in runs)
                megabytes += [run.megabytes for run in runs]
            figures = (seconds[1], 1000 * seconds[1] / leaves, seconds[2], seconds[1] / seconds[2], max(megabytes))
            rows.append([f"{leaves:,}", *[figure(number, 3) for number in figures]])
    header = ["leaves", "one job, s", "a leaf, ms", "two jobs, s", "speed-up", "peak MB"]
    print(table(header, rows), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
