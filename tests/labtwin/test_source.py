"""What the source promises its readers: one meaning for a class name, and a documented public API."""

import ast
import inspect
import re
import typing
from collections import Counter
from pathlib import Path

import pytest

import labtwin
from labstudies.policies import OUR_PACKAGES

ROOT = Path(__file__).parents[2]
FILES = [file for package in OUR_PACKAGES for file in (ROOT / package).rglob("*.py")]


def test_no_two_classes_share_a_name():
    nodes = (node for file in FILES for node in ast.walk(ast.parse(file.read_bytes())))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, times in names.items() if times > 1] == []


def test_every_package_says_what_lives_there():
    for folder in {file.parent for file in FILES}:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_bytes())), folder


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in OUR_PACKAGES


def classes_in(annotation):
    if parts := typing.get_args(annotation):
        return [each for part in parts for each in classes_in(part)]
    return [annotation] if inspect.isclass(annotation) and is_ours(annotation) else []


def public_api():
    """The public names, the classes that they return, and the public methods and properties of both."""
    found, waiting = {}, [getattr(labtwin, name) for name in labtwin.__all__]
    while waiting:
        thing = waiting.pop()
        found[thing.__qualname__] = thing
        if inspect.isclass(thing):
            for name, member in inspect.getmembers(thing):
                function = getattr(member, "fget", None) or getattr(member, "func", member)
                if not name.startswith("_") and inspect.isroutine(function) and is_ours(function):
                    waiting.append(function)
        else:
            returned = classes_in(thing.__annotations__.get("return"))
            waiting += [each for each in returned if each.__qualname__ not in found]
    return found


@pytest.mark.parametrize(("name", "thing"), sorted(public_api().items()))
def test_the_public_api_is_documented_in_full(name, thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    assert text
    if inspect.isclass(thing):
        assert not text.startswith(f"{name}("), "This is the docstring that Python makes up."
        return
    signature = inspect.signature(thing)
    parameters = [each for each in signature.parameters if each != "self"]
    if parameters:
        described = text.partition("Args:\n")[2].partition("\n\n")[0]
        assert re.findall(r"(?m)^    (\w+): ", described) == parameters
        assert ("Returns:" in text) == (signature.return_annotation is not None)
        assert "Raises:" in text or thing.__module__.startswith(("labmodel", "optimizer"))
