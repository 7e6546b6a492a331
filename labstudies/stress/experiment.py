"""The stages of a stress study: screen the cases, replicate those that matter, find the breaking point."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import pandas as pd

from labmodel.lab import Lab
from labstudies.capacity.loads import Workload, ongoing
from labstudies.idle_options import is_random
from labstudies.statistics import interval
from labstudies.stress import answers, effects
from labstudies.stress.breaking import FIRST_PROBES, BreakingSearch, Probe
from labstudies.stress.changes import Down, Machines
from labstudies.stress.staff_changes import Absent, Hire, StaffChange, Train
from labstudies.stress.suites import Case
from labstudies.study_results import records
from labstudies.trials.runner import Runner
from labstudies.trials.trial import Trial
from scenarios.limits import MAX_DAYS, check_run

UNCHANGED = "As it is"
FINALISTS = 5  # Of each ranking. They get all replications, and the other units a third.
LONGER_WATCH = 4  # Times the days, for a recovery that outlasts them.


class Experiment:
    """`first` is the unchanged lab's first replication, and the pattern for all other trials."""

    def __init__(
        self, runner: Runner, first: Trial, replications: int, cases: list[Case], labs: dict[str, Lab]
    ) -> None:
        self._runner, self._first, self._count, self._labs = runner, first, replications, labs
        self._cases = {case.name: case for case in (Case(UNCHANGED, ()), *cases)}
        self._trials = {name: self._replicated(name, lab, first.days, True) for name, lab in labs.items()}
        self._probes: list[Trial] = []
        self._watched_longer: dict[str, tuple[list[Trial], list[Trial]]] = {}
        self._exact = not is_random(first.lab)
        self.warnings: list[str] = []
        self.demand = pd.DataFrame(columns=list(Probe._fields))

    def carry_out(self, search: bool, policy: str) -> tuple[dict[str, Any], list[str]]:
        """The answers, None where a question was not asked, and all findings as sentences."""
        self._simulate(len(FIRST_PROBES) * self._count * (search and ongoing(self._first.lab)))
        self.cases = pd.DataFrame(map(self._row, self._cases.values()))
        found: dict[str, Any] = dict.fromkeys(("breaking_point", "worst_loss", "recovery", "best_machine"))
        if search:
            found["breaking_point"] = self._breaking_point(policy)
        cases = list(self._cases.values())
        if len(losses := answers.leaders(self.cases, cases, Down)) > 1:
            found["worst_loss"] = answers.worst_loss(losses, self._clear_lead(losses))
        passing = self.cases.dropna(subset="peak_extra_backlog").sort_values(
            "effect_minutes", ascending=False
        )
        if worst := (losses or records(passing))[:1]:
            found["recovery"] = self._recovery(worst[0])
        if len(gains := answers.leaders(self.cases, cases, Machines)) > 1:
            found["best_machine"] = answers.best_machine(gains, self._clear_lead(gains))
        if self._first.lab.plant.staff:
            found |= self._staff_answers(gains)
        told = {answer.get("case") for key, answer in found.items() if answer and key != "recovery"}
        rest = self.cases[1:][~self.cases["ranking"][1:].duplicated() | (self.cases["ranking"][1:] == "")]
        verdict = [answer["text"] for answer in found.values() if answer]
        return found, verdict + [answers.effect_text(row) for row in records(rest) if row["case"] not in told]

    @property
    def replications(self) -> pd.DataFrame:
        trials = [*(trial for each in self._trials.values() for trial in each), *self._probes]
        table = self._runner.table(trials, "case")
        table.insert(3, "days", [trial.days for trial in trials])
        return table

    @property
    def daily(self) -> pd.DataFrame:
        """From the longer runs where a recovery needed them, so that it shows what the answer says."""
        pairs = {name: (trials, self._trials[UNCHANGED]) for name, trials in self._trials.items()}
        rows = [
            (name, day, *both)
            for name, pair in (pairs | self._watched_longer).items()
            for day, both in enumerate(zip(*effects.backlog(self._runner, *pair), strict=True), 1)
        ]
        return pd.DataFrame(rows, columns=["case", "day", "backlog_samples", "extra_backlog"]).round(6)

    def _replicated(self, label: str, lab: Lab, days: int, drain: bool = False) -> list[Trial]:
        check_run(lab, days)
        pattern = replace(self._first, label=label, lab=lab, days=days, drain=drain)
        return [replace(pattern, replication=number) for number in range(1, self._count + 1)]

    def _simulate(self, to_follow: int) -> None:
        """Also puts each ranking in order, with the greatest effect first."""
        runner, trials, few = self._runner, self._trials, -(-self._count // 3)
        groups: dict[str, list[Case]] = defaultdict(list)
        for case in self._cases.values():
            groups[case.ranking or case.name].append(case)
        screened = [group for group in groups.values() if len(group) > FINALISTS]
        brief = {case.name for group in screened for case in group}
        wanted = [t for name, each in trials.items() for t in (each[:few] if name in brief else each)]
        after_screening = len(screened) * FINALISTS * (self._count - few)
        runner.run(wanted, after_screening + to_follow)
        runner.require_some(trials[UNCHANGED])
        for group in screened:
            group.sort(key=lambda case: self._rank(case, few))
            trials |= {case.name: trials[case.name][:few] for case in group[FINALISTS:]}
        runner.run([trial for each in trials.values() for trial in each], to_follow)
        for group in groups.values():
            group.sort(key=lambda case: (-len(trials[case.name]), self._rank(case, self._count)))
        self._cases = {case.name: case for group in groups.values() for case in group}

    def _rank(self, case: Case, count: int) -> float:
        mean = effects.effect(
            self._runner, self._trials[case.name][:count], self._trials[UNCHANGED], True
        ).mean
        swept = (
            change
            for change in case.changes
            if (getattr(change, "unit", None) == case.unit if case.unit else isinstance(change, StaffChange))
        )
        helps = all(change.helps for change in swept)
        return math.inf if math.isnan(mean) else mean if helps else -mean

    def _row(self, case: Case) -> dict[str, Any]:
        runner, trials, base, lab = (
            self._runner,
            self._trials[case.name],
            self._trials[UNCHANGED],
            self._labs[case.name],
        )
        effect = effects.effect(runner, trials, base, self._exact)
        kinds = [type(change).__name__.lower() for change in case.changes]
        row = {
            "case": case.name,
            "change": "several" if len(kinds) > 1 else "".join(kinds),
            "unit": case.unit,
        }
        row |= {"ranking": case.ranking}
        means: dict[str, Any] = {
            name: interval(effects.figure(runner, trials, name)).mean
            for name in ("turnaround_minutes", "ttp", "backlog_samples", "on_time_rate")
        }
        if lab.plant.has_time_limits:
            breached, usual = (
                effects.figure(runner, each, "samples_breached") for each in (trials, base[: len(trials)])
            )
            more = interval(breached - usual, exact=self._exact)
            means |= {"samples_breached": interval(breached).mean, "effect_breaches": more.mean}
            means |= {"breaches_clear": bool(more.sign)}
        _, extra = effects.backlog(runner, trials, base)
        load = Workload(lab, self._first.days).limits()["load"][0]
        return {
            **row,
            "replications": len(runner.backlogs(trials)),
            "screened_out": len(trials) < self._count,
            **dict(zip(("effect_minutes", "effect_low", "effect_high"), effect, strict=True)),
            "clear": bool(effect.sign),
            **means,
            "top_load": load if load < math.inf else math.nan,
            **effects.recovery(extra, effects.disturbance(case, lab), lab),
        }

    def _staff_answers(self, machines: list[dict[str, Any]]) -> dict[str, Any]:
        cases = list(self._cases.values())
        absences, hires, trainings = (
            answers.leaders(self.cases, cases, kind) for kind in (Absent, Hire, Train)
        )
        found: dict[str, Any] = dict.fromkeys(("worst_absence", "best_hire", "best_training", "best_remedy"))
        for key, ranked in (("worst_absence", absences), ("best_hire", hires), ("best_training", trainings)):
            if len(ranked) > 1:
                (change,) = self._cases[ranked[0]["case"]].changes
                assert isinstance(change, StaffChange)
                found[key] = answers.staff_leader(ranked, change, self._clear_lead(ranked))
        remedies = sorted(
            (each[0] for each in (hires, trainings, machines) if each), key=lambda row: row["effect_minutes"]
        )
        if len(remedies) > 1:
            found["best_remedy"] = answers.best_remedy(remedies, self._clear_lead(remedies))
        return found

    def _clear_lead(self, ranked: list[dict[str, Any]]) -> bool:
        first, second = (self._trials[row["case"]] for row in ranked[:2])
        return bool(effects.effect(self._runner, first, second, self._exact).sign)

    def _breaking_point(self, policy: str) -> dict[str, Any] | None:
        lab, found = self._first.lab, None
        if ongoing(lab):
            search = BreakingSearch(lab, self._first.days, self._runner, self._replicated)
            found, self.demand = search.answer(), search.table
            self._probes += search.trials
        if not found:
            self.warnings.append(
                "No breaking point was sought: that needs arrivals that go on for a week or more, "
                "and something that they could fill."
            )
        return found and answers.breaking_point(found, policy)

    def _recovery(self, row: dict[str, Any]) -> dict[str, Any] | None:
        name, lab, days = row["case"], self._first.lab, self._first.days
        period = effects.disturbance(self._cases[name], lab)
        if not period or row["peak_extra_backlog"] is None:
            return None
        _, extra = effects.backlog(self._runner, self._trials[name], self._trials[UNCHANGED])
        if row["recovery_days"] is None and lab.arrivals:
            days = min(MAX_DAYS, LONGER_WATCH * days)
            longer, base = (
                self._replicated(f"Recovery: {n}", self._labs[n], days) for n in (name, UNCHANGED)
            )
            self._runner.run([*longer, *base])
            self._probes += [*longer, *base]
            self._runner.require_some(longer)
            self._watched_longer = {name: (longer, base), UNCHANGED: (base, base)}
            _, extra = effects.backlog(self._runner, longer, base)
            again = effects.recovery(extra, period, lab)
            self.cases.loc[self.cases["case"] == name, list(again)] = list(again.values())
            row = records(self.cases[self.cases["case"] == name])[0]
        return answers.recovery(row, days - period[1], extra[-1])
