"""Our TTP and AMS on the two semiconductor cases, beside those in Lee's thesis."""

import argparse
from collections.abc import Iterator

from benchmarks.measure import labtwin, print_markdown

CASES = ("semiconductor-1", "semiconductor-2")
# "TTP / AMS" for each case, from table 4.5. Appendix A gives the rest, but its TTP does not fit that table.
PUBLISHED = {
    "fifo": ("", ""),
    "shortest": ("", ""),
    "lookahead": ("", ""),
    "max-f1:f1=0": ("81 / 4,685", "876 / 4,800"),
    "max-f1:f1=1": ("81 / 4,740", "871 / 4,742"),
    "max-f1:f1=2": ("81 / 5,067", "875 / 4,863"),
    "max-f1:f1=3": ("82 / 4,951", "865 / 4,844"),
    "max-f1:f1=4": ("82 / 4,892", "858 / 4,694"),
    "min-f2:f2=0,tie_break=false": ("74 / 6,506", "736 / 8,174"),
    "min-f2:f2=1,tie_break=false": ("38 / 4,515", "605 / 4,692"),
    "min-f2:f2=2,tie_break=false": ("74 / 6,478", "739 / 7,726"),
    "1nm:f1=0,f2=1": ("", ""),
    "1nm-eps:f1=1,f2=1": ("– / 5,169", "– / 4,686"),
    "mod-eps:f1=0,f2=1,direction=inc": ("– / 4,832", "– / 4,544"),
    "1nm-eps:f1=0,f2=1,direction=inc": ("– / 4,691", "– / 4,493"),
}


def rows(policies: list[str], options: argparse.Namespace) -> Iterator[list[str]]:
    settings = ["--days", 2 if options.quick else 15, "--solver", options.solver]
    settings += ["--budget", options.budget] if options.budget else []
    for policy in policies:
        cells = [f"`{policy}`"]
        for case, published in zip(CASES, PUBLISHED[policy], strict=True):
            run = labtwin("run", case, "--policy", policy, *settings, "--json")
            s = run.json
            cut = f", {s['solves_cut']} cut" if s["solves_cut"] else ""
            cells += [published, f"{s['ttp']} / {s['ams_minutes'] or 0:,.0f}", f"{run.seconds:.0f} s{cut}"]
        yield cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--solver", default="highs")
    parser.add_argument("--budget", type=float)
    parser.add_argument("--only", nargs="+", default=[""], help="Only the policies that start with these.")
    options = parser.parse_args()
    chosen = [policy for policy in PUBLISHED if policy.startswith(tuple(options.only))]
    header = ["Policy", *(f"{title}, case {n}" for n in (1, 2) for title in ("Thesis", "labtwin", "Time"))]
    print_markdown(header, rows(chosen, options))
