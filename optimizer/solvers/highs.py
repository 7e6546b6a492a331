"""Runs HiGHS. Only the worker process imports this."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from optimizer.solvers.program import Program, Request, Result, Status

_STATUS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kTimeLimit": "time_limit",
    "kSolutionLimit": "node_limit",
}
_SIMPLEX_COLUMNS = 3000  # Above this, the interior point method solves time-indexed models sooner.
_QUICK = {
    "mip_max_nodes": 1,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def run(request: Request, folder: Path, report: Callable[[Result], None]) -> Result:
    """`report` gets each better point, so that it survives if HiGHS overruns and is stopped."""
    highs = highspy.Highs()
    options: dict[str, Any] = {
        "output_flag": False,
        "threads": 1,
        "time_limit": request.seconds,
        "mip_rel_gap": request.gap,
        "mip_abs_gap": request.absolute_gap,
    }
    if (request.program.lower < request.program.upper).sum() > _SIMPLEX_COLUMNS:
        options["mip_lp_solver" if request.program.integer.any() else "solver"] = "ipx"
    if request.cautious:
        options["presolve"] = "off"
    if request.quick:
        options |= _QUICK
    if request.nodes is not None:
        options["mip_max_nodes"] = request.nodes
    for name, value in options.items():
        highs.setOptionValue(name, value)
    _load(highs, request.program)
    if request.program.integer.any():
        return _branch(highs, request, report)
    return _relaxation(highs)


def _load(highs: Any, program: Program) -> None:
    height = len(program.row_lower)
    highs.passModel(
        len(program.cost),
        height,
        len(program.columns),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        np.searchsorted(program.rows, np.arange(height + 1)).astype(np.int32),
        program.columns,
        program.coefficients,
        program.integer.astype(np.int32),
    )


def _relaxation(highs: Any) -> Result:
    highs.run()
    result = _outcome(highs)
    if result.status != "optimal":
        return result
    return Result("optimal", np.array(highs.getSolution().col_value), bound=highs.getObjectiveValue())


def _branch(highs: Any, request: Request, report: Callable[[Result], None]) -> Result:
    def improved(event: Any) -> None:
        found = event.data_out
        report(Result("time_limit", np.array(found.mip_solution), bound=_finite(found.mip_dual_bound)))

    if request.start is not None:
        highs.setSolution(len(request.start), np.arange(len(request.start), dtype=np.int32), request.start)
    highs.cbMipImprovingSolution.subscribe(improved)
    highs.run()
    result = _outcome(highs)
    if result.status in ("infeasible", "failed"):
        return result
    solution = highs.getSolution()
    values = np.array(solution.col_value) if solution.value_valid else None
    return Result(result.status, values, bound=_finite(highs.getInfo().mip_dual_bound))


def _outcome(highs: Any) -> Result:
    status = highs.getModelStatus()
    if status.name in _STATUS:
        return Result(_STATUS[status.name])
    return Result("failed", problem=f"ended with '{highs.modelStatusToString(status)}'")


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
