"""Joining the float search to the kernel: the search proposes, and the kernel decides."""

from typing import TYPE_CHECKING

from barricert_formats import deferred

if TYPE_CHECKING:
    from barricert_checker.proving.deciding import PRECISION, Decision, decide, proof_cells
    from barricert_checker.proving.descents import quickest
    from barricert_checker.proving.files import check_and_save
    from barricert_checker.proving.overhang import starts_inside
    from barricert_checker.proving.poles import explain_undefined
    from barricert_checker.proving.screening import screen
    from barricert_checker.proving.tubes import confirm_run, tube_boxes, tube_refusal
    from barricert_checker.proving.verdict import annotated, audit, decide_in_time, weakening
else:
    __all__, __getattr__ = deferred(
        __package__,
        deciding="Decision PRECISION decide proof_cells",
        verdict="annotated audit decide_in_time weakening",
        files="check_and_save",
        tubes="confirm_run tube_boxes tube_refusal",
        poles="explain_undefined",
        descents="quickest",
        screening="screen",
        overhang="starts_inside",
    )
