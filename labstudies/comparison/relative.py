"""The thesis's relative differences d_r(TTP) and d_r(AMS), its equations 4.15 and 4.16."""

from typing import Any

import pandas as pd

SINGLE_OBJECTIVE = ("max-f1", "min-f2")
THESIS_POLICIES = (*SINGLE_OBJECTIVE, "1nm", "mod-eps", "1nm-eps")
COLUMNS = {"ttp": "d_r_ttp", "ams_minutes": "d_r_ams"}


def method_of(policy: str) -> str:
    return policy.partition(":")[0].strip().lower()


def reference(means: pd.DataFrame) -> dict[str, Any]:
    """TTP* and AMS*, and whose they are: the best of the single-objective policies, or else of all."""
    found: dict[str, Any] = {}
    for measure in COLUMNS:
        known = means[means[measure] > 0]
        single = known[known["policy"].map(method_of).isin(SINGLE_OBJECTIVE)]
        values = (single if len(single) else known).set_index("policy")[measure]
        best = None if values.empty else values.idxmax() if measure == "ttp" else values.idxmin()
        found |= {measure: None if best is None else float(values[best]), f"{measure}_policy": best}
    return found


def in_words(best: dict[str, Any]) -> str:
    names = {"ttp": ("TTP*", "samples"), "ams_minutes": ("AMS*", "min")}
    parts = [
        f"{name}, the {best[measure]:,.0f} {unit} of {best[f'{measure}_policy']}"
        for measure, (name, unit) in names.items()
        if best[measure]
    ]
    return (
        f"d_r is the relative difference from {', and from '.join(parts)}." if parts else "No d_r is known."
    )


def with_differences(means: pd.DataFrame, best: dict[str, Any]) -> pd.DataFrame:
    return means.assign(**{name: _relative(means[m], best[m] or float("nan")) for m, name in COLUMNS.items()})


def with_daily_differences(daily: pd.DataFrame, best: dict[str, Any]) -> pd.DataFrame:
    """Each day is held against the same day of the policies that give TTP* and AMS* in the end."""
    for measure, name in COLUMNS.items():
        base = daily[daily["policy"] == best[f"{measure}_policy"]].set_index("day")[measure]
        daily = daily.assign(**{name: _relative(daily[measure], daily["day"].map(base.where(base > 0)))})
    return daily


def is_thesis_study(means: pd.DataFrame) -> bool:
    """Whether d_r is worth showing: two or more of the thesis's policies are compared."""
    return "d_r_ttp" in means and means["policy"].map(method_of).isin(THESIS_POLICIES).sum() > 1


def contenders(means: pd.DataFrame, most: int) -> list[str]:
    """All policies if they are few. Otherwise the unbeaten first, by d_r(TTP) less d_r(AMS)."""
    if len(means) <= most or "d_r_ttp" not in means:
        return list(means["policy"])
    ranked = means.assign(merit=means["d_r_ttp"] - means["d_r_ams"])
    return list(ranked.sort_values(["unbeaten", "merit"], ascending=False, kind="stable")["policy"][:most])


def _relative(values: pd.Series, base: Any) -> pd.Series:
    return ((values - base) / base).astype(float).round(6)
