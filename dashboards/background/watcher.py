"""Starts a job when a live lab's watched folder has news, whether or not a page is open."""

import threading
import time
from contextlib import suppress

from dashboards.background import jobs
from dashboards.workspace import Workspace
from labmodel.errors import LabtwinError
from livelab.log.store import Store
from livelab.watching import inbox_of, unread

_EVERY_SECONDS = 10


def start(workspace: Workspace) -> None:
    def keep_looking() -> None:
        while True:
            time.sleep(_EVERY_SECONDS)
            with suppress(OSError):
                look(workspace)

    threading.Thread(target=keep_looking, daemon=True).start()


def look(workspace: Workspace) -> None:
    for item in (item for item in workspace.items() if item.kind == "lab"):
        # A lab that cannot be opened says so on its page, and a full queue of jobs has room later.
        with suppress(LabtwinError):
            path = workspace.path(item.name)
            if inbox_of(path).is_dir() and unread(Store(path), inbox_of(path))[0]:
                jobs.start(workspace, "replan", "from the watched folder", item.name, watch=True)
