"""One simulation of a study, and the few figures that are kept of it."""

import pickle
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from labmodel.calendar import DAY, EPS
from labmodel.errors import InputError, LabtwinError
from labmodel.lab import Lab
from labmodel.plant import Plant
from labstudies.idle_options import means_used
from labstudies.policies import OUR_PACKAGES, PolicyLike, neighbours, policy_file, policy_name, resolve_policy
from labstudies.runs.neglect import left_lying
from labstudies.runs.stalls import stall_cause
from optimizer.goal import Resources
from optimizer.policy import Policy
from twin import metrics
from twin.simulation import simulate
from twin.trace import Trace
from twin.unit_metrics import queue_changes

SEED_STEP = 1_000_000  # Studies with nearby seeds then share no replication.

# What JSON can hold: `figures`, `used`, `stall`, `fastest_queue` and each of BY_DAY.
# A failed trial has `error` and `bad_input` instead.
Outcome = dict[str, Any]
BY_DAY = ("backlog", "ttp", "ams_minutes")  # The first release kept only the backlog.


@dataclass(frozen=True)
class Trial:
    """`policy` is pickled, so that each trial starts from a fresh copy wherever it runs."""

    label: str
    replication: int
    lab: Lab
    policy: bytes
    days: int
    warmup: int
    study_seed: int
    drain: bool
    watch_queues: bool = False
    release: str = version("labtwin")

    @property
    def key(self) -> tuple[str, int, int, bool]:
        return self.label, self.replication, self.days, self.drain

    @property
    def seed(self) -> int:
        return self.study_seed + (self.replication - 1) * SEED_STEP

    def carry_out(self, on_day: Callable[[int], None] | None = None) -> Outcome:
        """A failure is an outcome too, so that it costs no other trial."""
        try:
            if self.release != Trial.release:
                raise LabtwinError(
                    f"A worker has labtwin {Trial.release}. Install {self.release} on all of them."
                )
            policy: Policy = pickle.loads(self.policy)
            trace = simulate(self.lab, policy, self.days, self.seed, self.drain, on_day)
            outcome = _measure(trace, self.lab, self.warmup) | {"used": means_used(policy, trace)}
            if trace.stalled:
                outcome["stall"] = stall_cause(trace, self.lab)
            if self.watch_queues:
                outcome["fastest_queue"] = _fastest_queue(trace, self.lab.plant, self.warmup)
            return outcome
        except LabtwinError as error:
            return failure(str(error), isinstance(error, InputError))
        except (Exception, SystemExit) as error:
            return failure(f"{type(error).__name__}: {error}")


def pack_policy(policy: PolicyLike, resources: Resources) -> bytes:
    """A function from the user's own module travels with its code, as a worker may lack the file."""
    resolved = resolve_policy(policy, resources)
    module = sys.modules.get(getattr(getattr(policy, "func", policy), "__module__", ""))
    own = [module] if module and _is_users(module) else []
    if path := policy_file(policy):
        own = list(neighbours(path).values())  # Those that the caller's script had imported already.
    for each in own:
        cloudpickle.register_pickle_by_value(each)
    try:
        return cloudpickle.dumps(resolved)
    except Exception as error:
        raise InputError(
            f"The policy '{policy_name(policy)}' cannot be copied for each replication ({error}). "
            "Open files and connections inside the function, not outside it."
        ) from error
    finally:
        for each in own:
            cloudpickle.unregister_pickle_by_value(each)


def failure(message: str, bad_input: bool = False) -> Outcome:
    return {"error": message, "bad_input": bad_input}


def execution_of(replications: pd.DataFrame) -> str:
    """The mode that these ran in. Those that the first release measured name none."""
    return " and ".join(sorted(set(replications.get("execution", pd.Series(["plan"])).dropna()) - {""}))


def _measure(trace: Trace, lab: Lab, warmup: int) -> Outcome:
    plant = lab.plant
    horizons, ordered = trace.horizons, trace.orders if "order" in trace.tasks else trace.tasks
    turnaround = (ordered["completed"] - ordered["arrival"])[ordered["arrival"] >= warmup * DAY].dropna()
    figures = metrics.summary(trace, plant, warmup) | {
        "turnaround_minutes": round(float(turnaround.mean()), 6) if len(turnaround) else None,
        "execution": metrics.execution(trace, lab),
        "planning_seconds": round(float(horizons["seconds"].sum()), 3),
        "fallbacks": int((horizons["fallback"] != "").sum()),
        "solves_cut": int(horizons["cut"].sum()),
        "tasks_left_lying": len(left_lying(trace)),
    }
    ends = np.arange(1, trace.days + 1) * DAY
    arrived = metrics.total_by(trace.tasks["arrival"], trace.tasks["samples"], ends - 2 * EPS)
    backlog = arrived - metrics.throughput(trace, plant, ends)
    return {"figures": figures, "backlog": backlog.astype(int).tolist(), **_so_far(trace, lab, warmup, ends)}


def _so_far(trace: Trace, lab: Lab, warmup: int, ends: np.ndarray) -> dict[str, list[float | None]]:
    """TTP and AMS as they stood at the end of each day."""
    before, *ttp = metrics.throughput(trace, lab.plant, [warmup * DAY - 2 * EPS, *ends])
    done = trace.tasks[trace.tasks["arrival"] >= warmup * DAY].dropna(subset=["last_start", "completed"])
    tasks = metrics.total_by(done["last_start"], np.ones(len(done)), ends)
    minutes = metrics.total_by(done["last_start"], done["completed"] - done["arrival"], ends)
    return {
        "ttp": [float(each - before) if day > warmup else None for day, each in enumerate(ttp, 1)],
        "ams_minutes": [round(float(m / n), 6) if n else None for m, n in zip(minutes, tasks, strict=True)],
    }


def _fastest_queue(trace: Trace, plant: Plant, warmup: int) -> str:
    moves = queue_changes(trace, plant)
    growth = (
        moves[moves["time"].between(warmup * DAY, trace.days * DAY, "left")].groupby("unit")["change"].sum()
    )
    return str(growth.idxmax()) if len(growth) else ""


def _is_users(module: Any) -> bool:
    file = getattr(module, "__file__", None) or ""
    ours = module.__name__.partition(".")[0] in (*OUR_PACKAGES, "__main__")
    installed = "-packages" in file or file.startswith(sysconfig.get_path("stdlib"))
    return bool(file) and not ours and not installed
