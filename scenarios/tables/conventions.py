"""The choices that a file cannot always settle for itself."""

import codecs
from dataclasses import dataclass
from zoneinfo import ZoneInfo, available_timezones

from labmodel.errors import InputError, suggest

_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd"), "time_numbers": ("minutes", "excel")}


@dataclass(frozen=True)
class Conventions:
    """The settings under `[files]`. None leaves a choice to the evidence in each table."""

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_numbers: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                listed = " or ".join(f'"{choice}"' for choice in choices)
                raise InputError(f"{name} must be {listed}, not '{value}'.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f"Unknown encoding '{self.encoding}'. Give one such as utf-8, cp1252 or cp1251."
                ) from None


def zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = sorted(available_timezones())
        city = [each for each in known if each.lower().endswith("/" + name.lower().replace(" ", "_"))]
        hint = f"Did you mean '{city[0]}'?" if city else suggest(name, known)
        cure = hint if hint.startswith("Did") else "Give a name such as Europe/Berlin."
        raise InputError(f"Unknown time zone '{name}'. {cure}") from None
