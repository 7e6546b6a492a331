"""Turns what a user calls a policy into one: a built-in's name, FILE.py:FUNCTION, or the function itself."""

import traceback
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from labmodel.errors import InputError, LabtwinError, require, suggest
from labmodel.schedule import Schedule
from labmodel.snapshot import Snapshot
from optimizer.goal import Resources
from optimizer.policy import Policy
from optimizer.registry import make_policy

PolicyLike = str | Policy


def policy_name(policy: PolicyLike) -> str:
    return policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)


def policy_file(policy: PolicyLike) -> Path | None:
    """The Python file that a FILE.py:FUNCTION policy runs."""
    if isinstance(policy, str) and (".py:" in policy or policy.endswith(".py")):
        return Path(policy.rpartition(".py")[0] + ".py")
    return None


def resolve_policy(policy: PolicyLike, resources: Resources) -> Policy:
    """The result can go to another process or machine by cloudpickle, without the user's file."""
    if not isinstance(policy, str):
        require(callable(policy), "A policy is a name, or a function from a Snapshot to a Schedule.")
        return _UsersPolicy(policy_name(policy), policy)
    if path := policy_file(policy):
        return _UsersPolicy(policy, _load(path, policy.rpartition(".py")[2].removeprefix(":")))
    return make_policy(policy, resources)


@dataclass(frozen=True)
class _UsersPolicy:
    name: str
    function: Policy

    def __call__(self, snapshot: Snapshot) -> Schedule:
        try:
            return self.function(snapshot)
        except LabtwinError:
            raise
        except Exception as error:
            raise LabtwinError(f"The policy '{self.name}' failed: {_explain(error)}") from error


def _load(path: Path, name: str) -> Policy:
    require(name, f"Name the policy's function too, as {path}:NAME.")
    require(path.is_file(), f"There is no policy file {path}. Give its path and function, as rules.py:mine.")
    # Left out of sys.modules, so that its functions are pickled whole rather than by name.
    module = ModuleType("__labtwin_policy__")
    module.__file__ = str(path)
    try:
        exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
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
