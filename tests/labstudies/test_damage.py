"""Result folders that were cut short are refused, with checksums or without."""

import shutil
from contextlib import suppress
from pathlib import Path

import pytest

import labtwin
from labstudies import resuming

RELEASED = Path(__file__).parents[1] / "release" / "data"
LOADERS = {
    "run": labtwin.load_run,
    "solve": labtwin.load_run,
    "comparison": labtwin.load_study,
    "stress": labtwin.load_study,
}


@pytest.fixture(params=LOADERS)
def released(request, tmp_path):
    return shutil.copytree(RELEASED / request.param, tmp_path / "old"), LOADERS[request.param]


def refuses(load, folder, file, content):
    whole = file.read_bytes()
    file.write_bytes(content)
    with pytest.raises(labtwin.InputError, match=f"{file.name} is .*damaged"):
        load(folder)
    file.write_bytes(whole)


def test_every_cut_of_a_folder_with_checksums_is_refused(released, tmp_path):
    old, load = released
    load(old).save(folder := tmp_path / "new")
    for file in (file for file in folder.rglob("*") if file.suffix in (".csv", ".toml")):
        whole = file.read_bytes()
        for cut in (b"", whole[:-3], b"".join(whole.splitlines(True)[:-1]), whole[:-5] + b"\0" * 5):
            refuses(load, folder, file, cut)
    (folder / "daily.csv").unlink()
    with pytest.raises(labtwin.InputError, match=r"daily\.csv is missing"):
        load(folder)


def test_other_line_ends_and_lost_checksums_do_no_harm(released, tmp_path):
    old, load = released
    load(old).save(folder := tmp_path / "new")
    for file in folder.glob("*.csv"):
        file.write_bytes(file.read_bytes().replace(b"\r\n", b"\n"))
    assert load(folder).summary == load(old).summary
    (folder / "checksums.json").unlink()
    assert load(folder).summary == load(old).summary


def test_a_cut_in_a_folder_of_the_first_release_is_refused(released):
    folder, load = released
    for file in folder.glob("*.csv"):
        lines = file.read_bytes().splitlines(True)
        refuses(load, folder, file, b"".join(lines)[:-3])
        for kept in {len(lines) // 2, len(lines) - 1} if len(lines) > 1 else ():
            refuses(load, folder, file, b"".join(lines[:kept]))


def test_a_cut_in_the_work_of_an_old_scenario_is_refused(released):
    folder, load = released
    for file in (folder / "scenario").glob("*.csv"):
        if file.stem in ("tasks", "surges", "units"):
            whole = file.read_bytes()
            file.write_bytes(b"".join(whole.splitlines(True)[:-1]))
            with pytest.raises(labtwin.InputError, match="damaged"):
                load(folder)
            file.write_bytes(whole)


@pytest.mark.parametrize(("table", "rows"), [("outages", 1), ("changeovers", 2), ("routes", 1), ("mix", 1)])
def test_an_old_run_shows_what_its_plant_had(tmp_path, table, rows):
    folder = shutil.copytree(RELEASED / "run", tmp_path / "old")
    file = folder / f"scenario/{table}.csv"
    file.write_bytes(b"".join(file.read_bytes().splitlines(True)[:-rows]))
    with pytest.raises(labtwin.InputError, match=f"{table}.csv is damaged"):
        labtwin.load_run(folder)


def test_a_damaged_run_is_not_repeated(tmp_path):
    labtwin.load_run(RELEASED / "run").save(folder := tmp_path / "run")
    file = folder / "scenario/tasks.csv"
    refuses(labtwin.load_scenario, folder, file, b"".join(file.read_bytes().splitlines(True)[:-1]))


def test_routes_cut_from_an_old_solve_are_refused(tmp_path):
    folder = shutil.copytree(RELEASED / "solve", tmp_path / "old")
    routes = folder / "scenario/routes.csv"
    refuses(labtwin.load_run, folder, routes, b"".join(routes.read_bytes().splitlines(True)[:-1]))


@pytest.mark.parametrize("fails", [False, True])
def test_a_partial_file_is_closed_before_it_is_deleted(tmp_path, monkeypatch, fails):
    opened, unlink = [], Path.unlink

    def watched(*arguments):
        opened.append(open(*arguments))  # noqa: SIM115
        return opened[-1]

    def as_on_windows(path):
        if not all(file.closed for file in opened):
            raise PermissionError(13, "The file is being used by another process")
        unlink(path)

    monkeypatch.setattr(resuming, "open", watched, raising=False)
    monkeypatch.setattr(Path, "unlink", as_on_windows)
    with (
        suppress(ZeroDivisionError),
        resuming.partial_file(tmp_path / "r", resuming.PartialHeader(2, "job"), False),
    ):
        if fails:
            raise ZeroDivisionError
    assert opened and not list(tmp_path.iterdir())
