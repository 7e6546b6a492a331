"""Turns what a user calls a policy into one: a built-in's name, FILE.py:FUNCTION, or the function itself."""

import re
import sys
import threading
import traceback
from dataclasses import dataclass
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import TypeGuard

from labmodel.errors import InputError, LabtwinError, require, suggest
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from optimizer.goal import Resources
from optimizer.policy import Policy
from optimizer.registry import make_policy

PolicyLike = str | Policy
OUR_PACKAGES = (
    "labtwin",
    "dashboards",
    "livelab",
    "labstudies",
    "scenarios",
    "twin",
    "optimizer",
    "labmodel",
)

_loading = threading.RLock()
_sources: dict[Path, list[Path]] = {}


def policy_name(policy: PolicyLike) -> str:
    return policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)


def policy_file(policy: PolicyLike) -> Path | None:
    """The Python file that a FILE.py:FUNCTION policy runs."""
    if isinstance(policy, str) and (".py:" in policy or policy.endswith(".py")):
        return Path(policy.rpartition(".py")[0] + ".py")
    return None


def is_built_in(policy: PolicyLike) -> TypeGuard[str]:
    """A live lab remembers only such a policy, so that opening someone's lab never runs a file it names."""
    return isinstance(policy, str) and not policy_file(policy)


def resolve_policy(policy: PolicyLike, resources: Resources) -> Policy:
    """The result can go to another process or machine by cloudpickle, without the user's file."""
    if not isinstance(policy, str):
        require(callable(policy), "A policy is a name, or a function from a Snapshot to a Schedule.")
        return _UsersPolicy(policy_name(policy), policy)
    if path := policy_file(policy):
        function = _load(path, policy.rpartition(".py")[2].removeprefix(":"))
        return _UsersPolicy(policy, function, str(path.resolve().parent))
    return make_policy(policy, resources)


def is_users_own(resolved: Policy) -> bool:
    return isinstance(resolved, _UsersPolicy)


@dataclass(frozen=True)
class _UsersPolicy:
    name: str
    function: Policy
    folder: str = ""

    def __call__(self, snapshot: Snapshot) -> Schedule:
        if self.folder and self.folder not in sys.path:
            sys.path.append(self.folder)  # For neighbours that are imported inside a function.
        try:
            return self.function(snapshot)
        except LabtwinError:
            raise
        except Exception as error:
            raise LabtwinError(f"The policy '{self.name}' failed: {_explain(error)}") from error


def policy_sources(policy: PolicyLike) -> list[Path]:
    """A resolved policy's file, and the neighbours that it imported."""
    return _sources.get(path, [path]) if (path := policy_file(policy)) else []


def neighbours(path: Path) -> dict[str, ModuleType]:
    """The imported modules and packages that lie beside a policy file."""
    folder = path.resolve().parent
    return {
        name: module
        for name, module in list(sys.modules.items())
        if (top := name.partition(".")[0]) not in OUR_PACKAGES and _lies_in(folder, top)
    }


def _lies_in(folder: Path, name: str) -> bool:
    spec = getattr(sys.modules.get(name), "__spec__", None)
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return any(Path(place).parent == folder for place in places)


def _run_file(path: Path) -> ModuleType:
    """The file and its neighbours then leave sys.modules.

    So they are pickled whole rather than by name, an edit counts at the next load, and two policies may
    each have a `helpers.py` of their own.
    """
    module = ModuleType("__labtwin_policy__")
    module.__file__ = str(path)
    folder, before = str(path.resolve().parent), set(sys.modules)
    sys.modules[module.__name__] = module  # Dataclasses look their module up there.
    sys.path.insert(0, folder)
    invalidate_caches()
    try:
        exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    finally:
        sys.path.remove(folder)
        beside = neighbours(path)
        for name in {module.__name__, *beside} - before:
            del sys.modules[name]
    files = (getattr(each, "__file__", None) for name, each in beside.items() if name not in before)
    _sources[path] = [path, *sorted(map(Path, filter(None, files)))]
    return module


def _load(path: Path, name: str) -> Policy:
    require(name, f"Name the policy's function too, as {path}:NAME.")
    require(path.is_file(), f"There is no policy file {path}. Give its path and function, as rules.py:mine.")
    for imported in re.findall(r"(?m)^\s*(?:from|import) (\w+)\s", path.read_text("latin-1")):
        file = path.with_name(f"{imported}.py")
        if imported in OUR_PACKAGES and file.is_file() and file != path:
            raise InputError(f"{file} has the name of a labtwin package. Rename it my_{file.name}.")
    try:
        with _loading:
            module = _run_file(path)
    except Exception as error:
        raise InputError(f"The policy file {path} does not load: {_explain(error)}") from error
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions:
        raise InputError(f"{path} has no function '{name}'. {suggest(name, functions)}")
    return functions[name]


def _explain(error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = "" if isinstance(error, SyntaxError) else f" ({frame.filename}, line {frame.lineno})"
    return f"{type(error).__name__}: {error}{place}"
