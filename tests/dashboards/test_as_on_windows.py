"""Stand-ins refuse what Windows would."""

import ntpath
import os
import shutil
import socket
from pathlib import Path

from dashboards import report, server


def test_a_report_of_a_run_on_another_drive(tmp_path, monkeypatch):
    run = shutil.copytree(Path(__file__).parents[1] / "release/data/solve", tmp_path / "solve")
    monkeypatch.setattr(report, "report_html", lambda folder: "page")
    with monkeypatch.context() as windows:
        windows.setattr(os.path, "relpath", lambda path: ntpath.relpath(r"\\server\share\r", r"Z:\lab"))
        written = report.write_report(run)
    assert written == tmp_path / "solve.html" and written.read_text() == "page"


def test_a_reserved_port_is_passed_over(monkeypatch):
    def create_server(address, family):
        if address[1] < 8503:
            raise OSError(10013, "An attempt was made to access a socket in a way forbidden")
        return address

    monkeypatch.setattr(socket, "create_server", create_server)
    assert server._listen("127.0.0.1", None) == ("127.0.0.1", 8503)
