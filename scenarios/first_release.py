"""What the first release stored is simulated as that release did, so that its runs repeat exactly."""

import json
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from scenarios.scenario import Scenario

FORMAT_VERSION = 1  # Of its summary.json and .partial files.
LABTWIN_VERSION = "0.1.0"
# All that `as_first_release` sets.
SETTINGS_SWITCHED = ("arrivals.overshoot", "execution.wait_for_opening", "execution.mode")


def as_first_release(scenario: Scenario, written: Collection[str] = ()) -> Scenario:
    """With the settings that select that release's behaviour, except those that the user has `written`."""
    lab = scenario.lab
    if lab.arrivals and "arrivals.overshoot" not in written:
        lab = replace(lab, arrivals=replace(lab.arrivals, overshoot=True))
    if lab.plant.horizon(0) and "execution.wait_for_opening" not in written:
        lab = replace(lab, execution=replace(lab.execution, wait_for_opening=True))
    if lab.execution.mode is None:
        lab = replace(lab, execution=replace(lab.execution, mode="plan"))
    return replace(scenario, lab=lab)


def stored_by_first_release(scenario_folder: Path) -> bool:
    """Whether this is the scenario inside a result folder of that release."""
    folder = scenario_folder.resolve()
    try:
        summary = json.loads((folder.parent / "summary.json").read_text("utf-8-sig"))
        return folder.name == "scenario" and summary["format_version"] == FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        return False
