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
        if len(lines) > 1 and file.name != "downtime.csv":
            refuses(load, folder, file, b"".join(lines[: len(lines) // 2]))
            if (load, file.name) != (labtwin.load_study, "replications.csv"):
                refuses(load, folder, file, b"".join(lines[:-1]))


@pytest.mark.parametrize(("name", "rows"), [("run", 2), ("solve", 1)])
def test_routes_cut_from_an_old_run_are_refused(tmp_path, name, rows):
    folder = shutil.copytree(RELEASED / name, tmp_path / "old")
    routes = folder / "scenario/routes.csv"
    routes.write_bytes(b"".join(routes.read_bytes().splitlines(True)[:-rows]))
    with pytest.raises(labtwin.InputError, match="damaged"):
        labtwin.load_run(folder)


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
