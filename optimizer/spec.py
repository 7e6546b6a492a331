"""Reads `name:key=value,key=value` into the data class of that name, whose fields are its options."""

import math
from collections.abc import Mapping
from dataclasses import fields
from importlib import import_module
from itertools import product
from typing import Any, Literal, get_args, get_origin, get_type_hints

from labmodel.errors import InputError, suggest

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def build(spec: str, kind: str, registry: Mapping[str, str]) -> Any:
    """`registry` maps names to "module:Class", so that only the chosen method's imports are paid for."""
    name, _, rest = (part.strip() for part in spec.partition(":"))
    cls = _class_named(name, kind, registry)
    hints = get_type_hints(cls)
    known = [option.name for option in fields(cls)]
    options = {}
    for pair in filter(str.strip, rest.split(",")):
        key, equals, text = (part.strip() for part in pair.partition("="))
        if key not in known:
            hint = suggest(key, known) if known else "It takes no options."
            raise InputError(f"The {kind} '{name}' has no option '{key}'. {hint}")
        if not equals or key in options:
            raise InputError(f"Give option '{key}' of '{name}' once, as {key}=VALUE.")
        options[key] = _convert(text, hints[key], f"Option '{key}' of '{name}'")
    return cls(**options)


def spread(spec: str, kind: str, registry: Mapping[str, str], most: int) -> list[str]:
    """Every combination of `key=a,b`, and of `key=*` for all of an option's choices. Each is checked."""
    name, _, rest = (part.strip() for part in spec.partition(":"))
    hints = get_type_hints(_class_named(name, kind, registry))
    options: list[tuple[str, list[str]]] = []
    for part in filter(None, map(str.strip, rest.split(","))):
        key, equals, text = (each.strip() for each in part.partition("="))
        if equals:
            options.append((key, _choices(key, hints[key]) if text == "*" and key in hints else [text]))
        elif options and key not in hints:
            options[-1][1].append(key)
        else:
            build(spec, kind, registry)  # It says what is wrong.
    count = math.prod(len(values) for _, values in options)
    if count > most:
        raise InputError(
            f"'{spec}' makes {count:,} combinations, and the limit is {most}. Give fewer values."
        )
    pairs = product(*([f"{key}={value}" for value in values] for key, values in options))
    specs = [spec] if count == 1 else list(dict.fromkeys(f"{name}:{','.join(each)}" for each in pairs))
    for each in specs:
        build(each, kind, registry)
    return specs


def _class_named(name: str, kind: str, registry: Mapping[str, str]) -> Any:
    if name.lower() not in registry:
        raise InputError(f"Unknown {kind} '{name}'. {suggest(name, registry)}")
    module, _, attribute = registry[name.lower()].partition(":")
    return getattr(import_module(module), attribute)


def _choices(key: str, hint: Any) -> list[str]:
    if hint is bool:
        return ["true", "false"]
    if get_origin(hint) is not Literal:
        raise InputError(
            f"Option '{key}' has no fixed choices for '*'. List its values, with commas between."
        )
    return list(map(str, get_args(hint)))


def _convert(text: str, hint: Any, option: str) -> Any:
    if get_origin(hint) is Literal:
        choices = {str(choice): choice for choice in get_args(hint)}
        if text.lower() not in choices:
            raise InputError(f"{option} must be one of {', '.join(choices)}, not '{text}'.")
        return choices[text.lower()]
    kind = next((arg for arg in get_args(hint) if arg is not type(None)), hint)
    if kind is str:
        return text.lower()
    try:
        value = _TRUTH[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
        raise InputError(f"{option} must be {wanted}, not '{text}'.")
    return value
