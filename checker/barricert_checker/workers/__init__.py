"""Processes, Dask clusters and deadlines."""

from typing import TYPE_CHECKING

from barricert_formats import deferred

ONE_THREAD = {f"{library}_THREADS": "1" for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")}

if TYPE_CHECKING:
    from barricert_checker.workers.deadlines import GRACE, Overrun, interrupt_after
    from barricert_checker.workers.jobs import available_cores, open_executor
else:
    __all__, __getattr__ = deferred(
        __package__, deadlines="GRACE Overrun interrupt_after", jobs="available_cores open_executor"
    )
