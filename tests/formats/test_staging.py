import os
import shutil

import pytest

from barricert_formats.model.proof import Proof
from barricert_formats.store import staging
from barricert_formats.store.certificate import digest, read_certificate
from barricert_formats.store.proof_file import dump_proof
from running import DECAY, GROWTH, ROOT, circle, contents, run


def files(rate):
    named = {"problem.toml": DECAY.replace("rate = 1", f"rate = {rate}").encode(), "barrier.onnx": circle(rate)}
    return named | {"proof.json": dump_proof(Proof(53, {name: digest(data) for name, data in named.items()}, {}))}


def write(folder, named):
    staging.require_room(folder, named)
    with staging.staged(folder, named) as stage:
        staging.commit(stage, folder, {})


@pytest.mark.parametrize("exists", [False, True])
def test_a_crash_at_any_step_leaves_the_old_certificate_or_the_new(tmp_path, monkeypatch, exists):
    """A copy of the disk before each change to a name is what a crash at that moment would leave."""
    disk, copies = tmp_path / "disk", []
    disk.mkdir()
    if exists:
        write(disk / "out", files(1))

    def copying(change):
        def changed(*arguments):
            copies.append(shutil.copytree(disk, tmp_path / str(len(copies))))
            return change(*arguments)

        return changed

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir"):
            patch.setattr(os, name, copying(getattr(os, name)))
        write(disk / "out", files(2))

    seen = set()
    for copy in [*copies, disk]:
        if (copy / "out").exists():
            certificate = read_certificate(copy / "out")
            assert certificate.proof
            assert certificate.changed() == []
            seen.add(certificate.network.digest)
        write(copy / "out", files(3))
        assert contents(copy / "out") == files(3)
    assert seen == {digest(circle(rate)) for rate in ([1, 2] if exists else [2])}


@pytest.mark.parametrize("swaps", [0, 1, 2, 3])
def test_an_edit_after_an_interrupted_swap_is_neither_passed_over_nor_moved(tmp_path, monkeypatch, swaps):
    out, swap, done = tmp_path / "out", staging._replace, []
    write(out, files(0.8))

    def interrupted(*arguments):
        if len(done) < swaps:
            done.append(swap(*arguments))
        if len(done) == swaps:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(staging, "_replace", interrupted)
        write(out, files(1))
    assert (out / ".incoming").is_dir() and run("gate", out).code == 0
    (out / "problem.toml").unlink()  # as an editor does that writes a new file
    (out / "problem.toml").write_text(GROWTH)
    for words in (("check", out), ("gate", out), ("show", out), ("plot", out, "-o", tmp_path / "a.png")):
        ran = run(*words)
        assert ran.code != 0 and "problem.toml changed after it" in ran.out + ran.err
    staging.require_room(out, {})  # the first thing that train does
    assert contents(out) == files(1) | {"problem.toml": GROWTH.encode()}
    assert run("check", out).code == 1


def test_a_proof_that_lists_a_path_outside_its_folder_gets_nothing_deleted(tmp_path):
    (tmp_path / "mine.txt").write_bytes(b"mine")
    write(tmp_path / "out", files(1))
    listed = read_certificate(tmp_path / "out").digests() | {"../mine.txt": digest(b"mine")}
    (tmp_path / "out" / "proof.json").write_bytes(dump_proof(Proof(53, listed, {})))
    write(tmp_path / "out", files(2))
    assert (tmp_path / "mine.txt").exists()


def test_the_first_format_of_the_manifest_is_still_read(tmp_path):
    shutil.copy(ROOT / "tests" / "samples" / "manifest-1.json", tmp_path / ".barricert.json")
    (tmp_path / "trajectory.csv").write_text("time,x\n0.0,1.0\n")
    (tmp_path / "problem.toml").write_text("edited since")
    staging.discard(tmp_path)
    assert contents(tmp_path).keys() == {"problem.toml"}
