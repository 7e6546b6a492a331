"""From the test codes of a row to routes."""

import re
from collections.abc import Collection
from functools import cache

from scenarios.lims.mapping import Mapping, look_up
from scenarios.tables.cells import shown
from scenarios.tables.toml import toml_value

_SURE_SEPARATORS = ("\n", "\t", ";", ",", "|", "+")
_POSSIBLE_SEPARATORS = ("/", "&", " ")  # These often stand inside one name.


class Router:
    """With `routes` of None, it takes whatever routes the mapping or the export names."""

    def __init__(self, mapping: Mapping, routes: Collection[str] | None) -> None:
        self._separator = mapping.separator
        self._takes_any = routes is None and not mapping.routes
        self._entries = {code: route for code, route in mapping.routes.items() if route}
        self._exact = {route: route for route in routes or ()} | self._entries
        self._folded = {route.casefold(): route for route in routes or ()}
        self._folded |= {code.casefold(): route for code, route in self._entries.items()}
        self.routes_of = cache(self._routes_of)

    def doubt(self, text: str) -> str | None:
        """A warning if what counts as one code looks like several, whose tests would be lost."""
        for code, route in self.routes_of(text).items():
            if self._takes_any or code.casefold() in self._folded:
                continue
            for mark in (*_SURE_SEPARATORS, *_POSSIBLE_SEPARATORS):
                routes = {self._route_of(part) for part in _parts(code, mark)}
                if not (route and mark in _SURE_SEPARATORS):
                    routes -= {None, self._entries.get("*")}
                if routes - {route}:
                    fate = f"only the route '{route}'" if route else "no route"
                    return (
                        f"{shown(code)} seems to hold several test codes, but as one it gets {fate}. "
                        f"To split it, write separator = {toml_value(mark)} at the top of the mapping."
                    )
        return None

    def _routes_of(self, text: str) -> dict[str, str | None]:
        """The route of each code in a cell."""
        whole = text.casefold() in self._folded
        codes = _parts(text, self._separator) if self._separator and not whole else []
        return {code: self._route_of(code) for code in codes or [text]}

    def _route_of(self, code: str) -> str | None:
        """By its entry, else its own name, else a wildcard."""
        if self._takes_any or not code:
            return code if self._takes_any else self._exact.get(code)
        return self._exact.get(code) or self._folded.get(code.casefold()) or look_up(code, self._entries)


def _parts(text: str, separator: str) -> list[str]:
    parts = re.split(r"[\r\n]", text) if separator in ("\n", "\r\n") else text.split(separator)
    return list(filter(None, map(str.strip, parts)))
