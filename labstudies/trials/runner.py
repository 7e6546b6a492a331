"""Carries out a study's trials, each once, and remembers them so that a stopped study can go on."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from labmodel.errors import InputError, LabtwinError, require
from labmodel.wording import count
from labstudies.fingerprints import identify
from labstudies.idle_options import MEANS, warn_of_idle_overwrite
from labstudies.policies import PolicyLike
from labstudies.resuming import PartialHeader, partial_file
from labstudies.study_results import FORMAT_VERSION
from labstudies.trials.cluster import ClusterPool
from labstudies.trials.pools import LocalPool, Pool, cores
from labstudies.trials.trial import BY_DAY, Outcome, Trial
from optimizer.goal import Resources
from optimizer.solvers.choice import resolve_solver
from scenarios.folders import check_free
from scenarios.scenario import Scenario

MAX_REPLICATIONS = 100_000
MAX_WORKERS = 1_024
Progress = Callable[[int, int], None]


class Runner:
    def __init__(
        self, pool: Pool, recorded: list[bytes], record: Callable[[object], None], progress: Progress | None
    ) -> None:
        self._pool, self._record, self._progress = pool, record, progress
        self._recorded = {tuple(key): _compact(outcome) for key, outcome in map(json.loads, recorded)}
        self._outcomes: dict[tuple[Any, ...], Outcome] = {}
        self.resumed = 0

    def run(self, trials: Sequence[Trial], to_follow: int = 0) -> None:
        """Do those not yet done. `to_follow` is how many more the study expects to ask for."""
        wanted = {trial.key: trial for trial in trials if trial.key not in self._outcomes}
        total = len(self._outcomes) + len(wanted) + to_follow
        for key in wanted.keys() & self._recorded.keys():
            self._outcomes[key] = self._recorded.pop(key)
            self.resumed += 1
            del wanted[key]
        self._report(total)
        for trial, outcome in self._pool.run(list(wanted.values())):
            if "error" not in outcome:  # A failure gets another chance when the study is resumed.
                self._record([trial.key, outcome])
            self._outcomes[trial.key] = _compact(outcome)
            self._report(total)

    def outcome(self, trial: Trial) -> Outcome:
        return self._outcomes[trial.key]

    def table(self, trials: Sequence[Trial], label: str) -> pd.DataFrame:
        """One row a trial. A failed one has its `error` and no figures."""
        rows = [
            {label: t.label, "replication": t.replication, "seed": t.seed}
            | self.outcome(t).get("figures", {})
            for t in trials
        ]
        table = pd.DataFrame(rows).assign(error=[self.outcome(t).get("error", "") for t in trials])
        return table.astype({name: float for name in table if table[name].isna().all()})

    def backlogs(self, trials: Sequence[Trial]) -> dict[int, np.ndarray]:
        """The backlog at the end of each day, by replication."""
        return {t.replication: self.outcome(t)["backlog"] for t in trials if "error" not in self.outcome(t)}

    def require_some(self, trials: Sequence[Trial]) -> None:
        outcomes = list(map(self.outcome, trials))
        if all("error" in outcome for outcome in outcomes):
            kind = InputError if outcomes[0]["bad_input"] else LabtwinError
            raise kind(f"Every replication failed. The first: {outcomes[0]['error']}")

    def means_used(self) -> set[str]:
        """By any trial. Those that the first release recorded do not say, and may have used all."""
        return {name for o in self._outcomes.values() if "error" not in o for name in o.get("used", MEANS)}

    def account(self) -> dict[str, Any]:
        """What became of the trials, for summary.json."""
        failed = sorted((key, o["error"]) for key, o in self._outcomes.items() if "error" in o)
        figures = [o["figures"] for o in self._outcomes.values() if "figures" in o]

        def having(name: str) -> int:
            return sum(bool(each.get(name)) for each in figures)

        warnings = []
        if failed:
            (label, replication, *_), error = failed[0]
            warnings.append(
                f"{len(failed)} of {count(len(self._outcomes), 'simulation')} failed and are left out. "
                f"The first, replication {replication} of '{label}': {error}"
            )
        if self._pool.lost:
            warnings.append(f"{count(self._pool.lost, 'worker')} died. Unfinished work was given to another.")
        stall = min((o["stall"] for o in self._outcomes.values() if "stall" in o), default="")
        notes = {
            "solves_cut": "a wall-clock limit cut planning short, so a repeat may differ. Try a larger "
            "--budget.",
            "fallbacks": "a planning call fell back on the best valid schedule at hand.",
            "tasks_left_lying": "tasks lay far longer than the rest, which can flatter AMS. Try --drain.",
            "stalled": f"the lab never emptied: some tasks stayed stuck. {stall}".strip(),
        }
        warnings += [f"In {count(having(k), 'simulation')} {note}" for k, note in notes.items() if having(k)]
        return {
            "simulations": len(self._outcomes),
            "failed": len(failed),
            "resumed": self.resumed,
            "reproducible": not having("solves_cut"),
            "warnings": warnings,
        }

    def _report(self, total: int) -> None:
        if self._progress:
            self._progress(len(self._outcomes), total)


@contextmanager
def open_runner(
    job: PartialHeader,
    workers: int | None,
    scheduler: str | None,
    out: str | Path | None,
    overwrite: bool,
    progress: Progress | None,
) -> Iterator[Runner]:
    """Finished trials stay in OUT.partial until the block ends without error, so save within it."""
    require(workers is None or 1 <= workers <= MAX_WORKERS, f"Give from 1 to {MAX_WORKERS:,} workers.")
    require(not (workers and scheduler), "A cluster has its own workers. Give --workers or --scheduler.")
    warn_of_idle_overwrite(out, overwrite)
    with ExitStack() as stack:
        recorded: list[bytes] = []
        record: Callable[[object], None] = _forget
        if out is not None:
            check_free(Path(out), overwrite)
            recorded, record = stack.enter_context(partial_file(Path(out), job, overwrite))
        pool = (
            ClusterPool(scheduler) if scheduler else Pool() if workers == 1 else LocalPool(workers or cores())
        )
        runner = Runner(stack.enter_context(closing(pool)), recorded, record, progress)
        recorded.clear()
        yield runner
        runner.run([])  # The total may have been overestimated.


def common_settings(
    kind: str, scenario: Scenario, days: int, warmup: int, seed: int, solver: str, budget: float | None
) -> tuple[dict[str, Any], Resources]:
    """How summary.json begins, and what the policies may use."""
    require(0 <= warmup < days, f"The warm-up must be from 0 to {days - 1} days, as {days} are simulated.")
    name, release = resolve_solver(solver)
    settings: dict[str, Any] = {"format_version": FORMAT_VERSION, "kind": kind, "labtwin": version("labtwin")}
    settings |= {"scenario": scenario.name, "days": days, "warmup": warmup, "seed": seed}
    return settings | {"solver": name, "solver_version": release, "budget": budget}, Resources(name, budget)


def identify_study(
    out: str | Path | None,
    scenario: Scenario,
    settings: dict[str, Any],
    policies: Sequence[PolicyLike],
    packed: list[bytes],
) -> tuple[Scenario, PartialHeader]:
    """A function has no file to tell whether it changed, so its pickled code stands in."""
    code = [each for policy, each in zip(policies, packed, strict=True) if callable(policy)]
    return identify(out, scenario, settings | {"code": code}, policies)


def check_replications(replications: int) -> None:
    require(1 <= replications <= MAX_REPLICATIONS, f"Give from 1 to {MAX_REPLICATIONS:,} replications.")


def _compact(outcome: Outcome) -> Outcome:
    return outcome | {
        name: np.array(outcome[name], None if name == "backlog" else float)
        for name in BY_DAY
        if name in outcome
    }


def _forget(entry: object) -> None:
    pass
