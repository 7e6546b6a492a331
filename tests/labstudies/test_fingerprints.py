import shutil
from pathlib import Path

import labtwin
from labstudies import fingerprints
from labstudies.fingerprints import fingerprint
from scenarios.format.export import scenario_to_tables

RELEASED = Path(__file__).parents[1] / "release" / "data"


def overshoots(path):
    return labtwin.load_scenario(path).lab.arrivals.overshoot


def test_later_columns_and_tables_count_only_when_filled(monkeypatch):
    scenario = labtwin.load_scenario(RELEASED / "scenario")

    def mark(cell, rows):
        tables = scenario_to_tables(scenario)
        header, units = tables["units"]
        tables["units"] = ["later", *header], [[cell, *row] for row in units]
        monkeypatch.setattr(fingerprints, "scenario_to_tables", lambda _: {"later": (["a"], rows)} | tables)
        return fingerprint(scenario, {"labtwin": "9.0"}, [])

    before = fingerprint(scenario, {"labtwin": "0.1.0"}, [])
    assert mark(None, []) == before
    assert len({before, mark(0, []), mark(None, [[1]])}) == 3


def test_only_the_first_releases_results_keep_its_draw(tmp_path):
    assert all(
        overshoots(RELEASED / path) for path in ("run", "stress/scenario", "run/scenario/scenario.toml")
    )
    assert not overshoots(RELEASED / "scenario")
    for source, kept in (("run", True), ("scenario", False)):
        labtwin.run(RELEASED / source, "fifo", days=1, out=tmp_path / source)
        assert overshoots(tmp_path / source) == kept


def test_a_written_setting_comes_before_the_first_releases(tmp_path):
    settings = shutil.copytree(RELEASED / "run", tmp_path / "run") / "scenario" / "scenario.toml"
    text = settings.read_text("utf-8").replace("[arrivals]", "[arrivals]\novershoot = false")
    settings.write_text(text, "utf-8")
    assert not overshoots(tmp_path / "run")


def test_overwriting_the_first_releases_stopped_work_starts_afresh(tmp_path):
    shutil.copy(RELEASED / "stopped-run.partial", tmp_path / "new.partial")
    run = labtwin.run(RELEASED / "scenario", "fifo", days=1, out=tmp_path / "new", overwrite=True)
    assert not run.scenario.lab.arrivals.overshoot
