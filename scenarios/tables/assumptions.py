"""Lets the reader of one value say what it assumed, to whoever knows the file, row and column."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("assumptions", default=None)


def assume(message: str) -> None:
    if (messages := _collected.get()) is not None:
        messages.append(message)


@contextmanager
def assumptions() -> Iterator[list[str]]:
    """Yield the list that `assume` adds to inside the block."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
