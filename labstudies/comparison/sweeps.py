"""Spreads sweeps over policy options, and suites of them, into single policies."""

from collections.abc import Sequence
from pathlib import Path

from labmodel.errors import InputError, require, suggest
from labstudies.policies import PolicyLike, policy_file
from optimizer.registry import POLICIES
from optimizer.spec import spread
from scenarios.tables.toml import check_version, read_suite_file

FORMAT_VERSION = 1
MAX_POLICIES = 200
SUITES = {"thesis": Path(__file__).with_name("thesis.toml")}
_SETTINGS = ("format_version", "policies")


def spread_policies(given: Sequence[PolicyLike], suite: str | Path | None) -> list[PolicyLike]:
    """A policy that a sweep repeats is kept once."""
    policies: list[PolicyLike] = []
    swept = set()
    for policy in (*(_read_suite(suite) if suite is not None else ()), *given):
        if not isinstance(policy, str) or policy_file(policy):
            policies.append(policy)
        elif (specs := spread(policy, "policy", POLICIES, MAX_POLICIES)) != [policy] or policy in swept:
            policies += (spec for spec in specs if spec not in policies)
            swept.update(specs)
        else:
            policies.append(policy)
    require(
        not swept or len(policies) <= MAX_POLICIES,
        f"The sweeps make {len(policies):,} policies, and the limit is {MAX_POLICIES}. Split the comparison.",
    )
    return policies


def _read_suite(suite: str | Path) -> list[str]:
    path = SUITES.get(str(suite), Path(suite))
    require(path.is_file(), f"There is no suite '{suite}'. Give a TOML file, or the name 'thesis'.")
    content = read_suite_file(path)
    policies = content.get("policies", [])
    try:
        check_version(content.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
        for key in content:
            require(key in _SETTINGS, f"There is no setting '{key}'. {suggest(key, _SETTINGS)}")
        require(
            policies and isinstance(policies, list) and all(isinstance(each, str) for each in policies),
            'List the policies in quotes, as in policies = ["fifo", "1nm:f1=0,4"].',
        )
        for policy in policies:
            if not policy_file(policy):
                spread(policy, "policy", POLICIES, MAX_POLICIES)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return policies
