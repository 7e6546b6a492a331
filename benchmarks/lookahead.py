"""`lookahead` against the rules on the analytical lab, and on the disrupted lab with paired intervals."""

import argparse

import labtwin
from benchmarks.measure import print_markdown

MEASURES = {"ttp": "TTP", "drained_ams_minutes": "Drained AMS", "drained_p95_minutes": "95th percentile"}


def measure(case: str, replications: int, days: int, seed: int) -> None:
    policies = ["fifo", "shortest", "lookahead"]
    study = labtwin.compare(case, policies, replications=replications, days=days, seed=seed, drain=True)
    means = study.replications.groupby("policy")[list(MEASURES)].mean()
    change = means / means.loc["fifo"] - 1
    print(f"{case}, {days} days, {replications} replications from seed {seed}\n")
    print_markdown(
        ["Policy", *MEASURES.values()],
        ([f"`{p}`", *(f"{means[m][p]:,.0f} ({change[m][p]:+.1%})" for m in MEASURES)] for p in policies),
    )
    print_markdown(
        ["Policy", "Against", "Measure", "Difference", "Interval"],
        (
            [d.policy, d.against, d.measure, f"{d.difference:+,.0f}", f"{d.low:+,.0f} to {d.high:+,.0f}"]
            for d in study.differences.itertuples()
            if d.measure in MEASURES
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seed", type=int, default=7001, help="The default was not used in tuning.")
    options = parser.parse_args()
    for case, replications in (("analytical-lab", 5), ("disrupted-lab", 10)):
        measure(case, 2 if options.quick else replications, 2 if options.quick else 30, options.seed)
