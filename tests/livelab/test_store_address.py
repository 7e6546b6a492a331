"""The URI under which SQLite opens a lab, by the rules of sqlite.org/uri.html."""

from pathlib import Path, PureWindowsPath

import pytest

from livelab.log.events import Event
from livelab.log.store import Store, sqlite_uri


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"Z:\QC lab\lab.db", "file:///Z:/QC%20lab/lab.db"),
        (r"\\server\share\lab.db", "file:////server/share/lab.db"),
        (r"\\?\UNC\server\share\lab.db", "file:////server/share/lab.db"),
        (r"\\?\C:\lab #2\lab.db", "file:///C:/lab%20%232/lab.db"),
    ],
)
def test_windows_paths_name_no_host(path, uri):
    assert sqlite_uri(PureWindowsPath(path)) == uri


def test_sqlite_opens_a_path_with_two_slashes_and_signs_of_a_uri(tmp_path):
    path = tmp_path / "100% #1 é.db"
    Store.create(path, [Event(0, "note", {})])
    share = Path(f"/{path}") if not path.drive else path
    with Store(share).reading() as log:
        assert log.event(1).kind == "note"
