"""Certificate folders: reading them, and replacing them safely."""

from typing import TYPE_CHECKING

from barricert_formats import deferred

if TYPE_CHECKING:
    from barricert_formats.store.certificate import (
        ATTEMPT,
        BARRIER,
        CONTROLLER,
        PROBLEM,
        PROOF,
        TRAJECTORY,
        Certificate,
        barrier_path,
        current,
        is_timed,
        problem_path,
        read_certificate,
        read_pair,
        whole,
        with_proof,
    )
    from barricert_formats.store.fingerprint import claim, dynamics_digest
    from barricert_formats.store.folder import INCOMING, STAGE_PREFIX
    from barricert_formats.store.output import require_writable, write_file
    from barricert_formats.store.proof_file import dump_proof, read_proof
    from barricert_formats.store.staging import commit, discard, require_room, staged
else:
    __all__, __getattr__ = deferred(
        __package__,
        certificate="Certificate TRAJECTORY barrier_path is_timed problem_path read_certificate read_pair whole "
        "with_proof ATTEMPT BARRIER CONTROLLER PROBLEM PROOF current",
        folder="INCOMING STAGE_PREFIX",
        fingerprint="claim dynamics_digest",
        staging="commit discard require_room staged",
        proof_file="dump_proof read_proof",
        output="require_writable write_file",
    )
