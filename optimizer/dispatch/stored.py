"""Guidance as JSON values, for a lab's log and for a stopped run."""

from dataclasses import fields
from typing import Any

from labmodel.guidance import Guidance
from optimizer.dispatch.foresight import Foresight
from optimizer.dispatch.orders import (
    EarliestDueFirst,
    EarliestExpiryFirst,
    FewestLeftFirst,
    KeyOrder,
    OldestFirst,
    Turns,
)

_KINDS: dict[str, Any] = {
    "fifo": OldestFirst,
    "edd": EarliestDueFirst,
    "expiry": EarliestExpiryFirst,
    "shortest": FewestLeftFirst,
    "turns": Turns,
    "foresight": Foresight,
}


def write_guidance(guidance: Guidance) -> dict[str, Any]:
    """Of a user's key, only the order that it gave the known tasks can be kept."""
    guidance = guidance.as_turns() if isinstance(guidance, KeyOrder) else guidance
    (kind,) = (name for name, each in _KINDS.items() if type(guidance) is each)
    return {"kind": kind} | {each.name: getattr(guidance, each.name) for each in fields(_KINDS[kind])}


def read_guidance(stored: dict[str, Any]) -> Guidance:
    return _KINDS[stored["kind"]](**{name: value for name, value in stored.items() if name != "kind"})
