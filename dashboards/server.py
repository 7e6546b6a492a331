"""Serves the dashboard."""

import errno
import os
import socket
import sys
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Any

from dashboards.workspace import MAX_UPLOAD_MEGABYTES, WORKSPACE_VARIABLE, Workspace
from labmodel.errors import InputError, require

PASSWORD_VARIABLE = "LABTWIN_PASSWORD"
USUAL_PORTS = range(8501, 8521)

_SHORTEST_PASSWORD = 8
_WSAEACCES = 10013
_OPTIONS: dict[str, Any] = {
    "browser.gatherUsageStats": False,
    "client.disableDataExport": True,  # Streamlit's own CSV export would let a name run as a formula.
    "client.showErrorDetails": "type",
    "client.showErrorLinks": False,
    "client.toolbarMode": "viewer",
    "global.developmentMode": False,
    "logger.level": "warning",
    "runner.magicEnabled": False,
    "runner.postScriptGC": False,
    "server.baseUrlPath": "",
    "server.enableAgentApi": False,
    "server.enableStaticServing": False,
    "server.enableXsrfProtection": True,
    "server.fileWatcherType": "none",
    "server.headless": True,
    "server.maxUploadSize": MAX_UPLOAD_MEGABYTES,
    "theme.baseFontSize": 15,
    "theme.headingFontSizes": ["1.9rem", "1.35rem", "1.15rem"],
    "theme.light.primaryColor": "#0B6BB0",
    "theme.dark.primaryColor": "#2F86C9",
}


def serve(
    path: str | Path = ".", port: int | None = None, open_browser: bool = True, host: str | None = None
) -> None:
    """Serve a workspace, or the one that holds a result or a live lab, until Ctrl-C.

    Without a `port` it takes the first free one of USUAL_PORTS. Without a `host` it listens on loopback.
    """
    workspace = Workspace.at(path)
    password = os.environ.pop(PASSWORD_VARIABLE, None) or None  # Jobs need not inherit it.
    require(
        (host is None and password is None) or len(password or "") >= _SHORTEST_PASSWORD,
        f"Serving other machines takes a login. Set the environment variable {PASSWORD_VARIABLE} to a "
        f"password of at least {_SHORTEST_PASSWORD} characters.",
    )
    with _listen(host or "127.0.0.1", port) as listener:
        address, port = listener.getsockname()[:2]
        shown = socket.gethostname() if address in ("0.0.0.0", "::") else address
        url = f"http://[{shown}]:{port}" if ":" in shown else f"http://{shown}:{port}"
        os.environ[WORKSPACE_VARIABLE] = str(workspace.root / (workspace.focus or ""))
        server = _server(port, password)
        print(f"Dashboard: {url}\nWorkspace: {workspace.root}\nPress Ctrl-C to stop.", flush=True)
        if open_browser and _has_screen():
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        from dashboards.background import watcher

        watcher.start(workspace)
        with suppress(KeyboardInterrupt):
            server.run([listener])


def _server(port: int | None, password: str | None) -> Any:
    import streamlit as st
    import uvicorn
    from streamlit.web import bootstrap

    from dashboards.gate import Gate

    # Streamlit's own launcher is passed by: it watches files and may look up the machine's public address.
    bootstrap.load_config_options(_OPTIONS | {"server.port": port})
    app = st.App(Path(__file__).with_name("app.py"))
    from dashboards import frame  # Only now, as the pages' caches read the options.

    frame.common.preload()  # So that the first page need not wait for it.

    config = uvicorn.Config(
        Gate(app, password),
        log_level="warning",
        timeout_graceful_shutdown=2,
        ws_per_message_deflate=False,
        ws_max_size=MAX_UPLOAD_MEGABYTES * 2**20,
    )
    return uvicorn.Server(config)


def _listen(host: str, port: int | None) -> socket.socket:
    require(port is None or 0 <= port <= 65535, f"The port must be from 1 to 65535, not {port}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for candidate in USUAL_PORTS if port is None else [port]:
        try:
            return socket.create_server((host, candidate), family=family)
        except OSError as error:
            # Windows reserves ranges of ports, and refuses them as forbidden.
            reserved = port is None and error.errno in (errno.EACCES, _WSAEACCES)
            if error.errno != errno.EADDRINUSE and not reserved:
                raise InputError(
                    f"Cannot listen on {host}, port {candidate}: {error.strerror}. Check --host and --port."
                ) from None
    raise InputError(
        f"Port {port or USUAL_PORTS[0]} is taken, perhaps by another dashboard. Stop that program, or "
        "choose another port with --port."
    )


def _has_screen() -> bool:
    """Without one, `webbrowser` would start a text browser in the server's terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
