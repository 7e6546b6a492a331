"""The errors a user may see."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class LabtwinError(Exception):
    """A failure whose message is written for the user. The command line exits with 1."""


class InputError(LabtwinError, ValueError):
    """Bad input. The message names the cause and the cure. The command line exits with 2."""


class InvalidSchedule(LabtwinError):
    """A policy or method returned a schedule that the lab cannot carry out."""


class InputWarning(UserWarning):
    """Input that was assumed to mean something, is not used, or can have no effect."""


def warn(message: object) -> None:
    warnings.warn(str(message), InputWarning, stacklevel=3)


def suggest(word: str, known: Iterable[str]) -> str:
    """One sentence that offers the nearest known name, or else lists them."""
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    if close := get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[close[0]]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)
