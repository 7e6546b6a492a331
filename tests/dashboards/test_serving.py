import asyncio
import socket

import pytest

from dashboards import gate
from dashboards.server import serve
from labmodel.errors import InputError


def ask(door, kind="http", method="GET", body=b"", **headers):
    """The first message that the gate sends, or "through" if the request reached the app."""
    sent = []
    headers = [
        (name.encode(), value.encode()) for name, value in ({"host": "localhost:8501"} | headers).items()
    ]
    scope = {"type": kind, "method": method, "path": "/run", "query_string": b"", "headers": headers}

    async def receive():
        return {"type": "http.request", "body": body}

    async def send(message):
        sent.append(message)

    asyncio.run(door(scope | {"server": ("127.0.0.1", 8501)}, receive, send))
    return sent[0]


async def app(scope, receive, send):
    await send("through")


def test_without_a_password_only_this_machines_own_pages_get_in():
    door = gate.Gate(app, None)
    assert ask(door) == ask(door, "websocket", host="127.0.0.1:9", origin="http://127.0.0.1:9") == "through"
    assert ask(door, host="other.test:8501")["status"] == 403
    assert ask(door, "websocket", origin="http://localhost:9")["type"] == "websocket.close"


def test_with_a_password_nothing_gets_in_before_the_login(monkeypatch):
    monkeypatch.setattr(gate, "_PAUSE_SECONDS", 0)
    door = gate.Gate(app, "pässword 1")
    assert ask(door)["status"] == ask(door, cookie="labtwin_8501=guess")["status"] == 401
    assert ask(door, "websocket")["type"] == "websocket.close"
    assert ask(door, method="POST", body=b"password=wrong")["status"] == 401

    cookie = dict(ask(door, method="POST", body=b"password=p%C3%A4ssword+1")["headers"])[
        b"set-cookie"
    ].decode()
    assert "HttpOnly" in cookie
    assert ask(door, "websocket", host="lab.test", cookie=cookie.split(";")[0]) == "through"

    monkeypatch.setattr(gate, "LOGIN_SECONDS", -1)
    cookie = dict(ask(door, method="POST", body=b"password=p%C3%A4ssword+1")["headers"])[
        b"set-cookie"
    ].decode()
    assert ask(door, cookie=cookie.split(";")[0])["status"] == 401


@pytest.mark.parametrize("password", ["", "short"])
def test_a_host_needs_a_password(tmp_path, monkeypatch, password):
    monkeypatch.setenv("LABTWIN_PASSWORD", password)
    with pytest.raises(InputError, match="LABTWIN_PASSWORD"):
        serve(tmp_path, 0, False, host="127.0.0.1")


def test_a_taken_port_and_a_missing_folder_are_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"Port {port} is taken"):
            serve(tmp_path, port, False)
    with pytest.raises(InputError, match="nowhere"):
        serve(tmp_path / "nowhere")
