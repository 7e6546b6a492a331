"""Times `labtwin import` on an export of outpatient lab orders, and replays the result under FIFO.

The export is lab-orders.xlsx from the MSACL intermediate R course (pcmathias/MSACL-intermediate-R-course,
CC0). It has orders but no plant, so the plant and the routes here are made up.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measure import labtwin, print_markdown, python

FILES = {
    "plant/units.csv": """unit,machines,capacity,minutes
Reception,2,60,10
Centrifuge,2,48,15
Chemistry,2,80,30
Haematology,1,50,15
Coagulation,1,30,20
Bench,3,20,60
""",
    "plant/routes.csv": """route,step,unit
chemistry,1,Reception
chemistry,2,Centrifuge
chemistry,3,Chemistry
haematology,1,Reception
haematology,2,Haematology
coagulation,1,Reception
coagulation,2,Centrifuge
coagulation,3,Coagulation
other,1,Reception
other,2,Bench
""",
    "mapping.toml": """format_version = 1
[columns]
id = "Order ID"
test = "Proc Code"
arrival = "Order Time"
[[filters]]
column = "ORDER_STATUS_C_DESCR"
drop = ["Canceled"]
[group]
window = "1 h"
[routes]
BMP = "chemistry"
COMP = "chemistry"
LIPID = "chemistry"
TSH = "chemistry"
A1C = "chemistry"
"CB*" = "haematology"
PRO = "coagulation"
"*" = "other"
""",
}
READ_ONLY = "import sys, pandas; pandas.read_excel(sys.argv[1], engine='calamine')"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("export", type=Path, help="the path of lab-orders.xlsx")
    parser.add_argument("--quick", action="store_true", help="time each once, and replay a week")
    arguments = parser.parse_args()
    repeats = range(1 if arguments.quick else 3)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "plant").mkdir()
        for file, text in FILES.items():
            (folder / file).write_text(text, "utf-8")
        given = "--scenario", folder / "plant", "--mapping", folder / "mapping.toml", "--json"
        imports = [labtwin("import", arguments.export, *given, "--out", folder / f"lab{n}") for n in repeats]
        baseline = [python("-c", READ_ONLY, arguments.export) for _ in repeats]
        days = ("--days", 7) if arguments.quick else ()
        options = "--policy", "fifo", "--replan", 60, "--out", folder / "run", "--json"
        replay = labtwin("run", folder / "lab0", *options, *days)
    counts = (
        "{rows:,} rows: {imported:,} imported, {filtered:,} filtered, {unmapped:,} unmapped; {tasks:,} tasks"
    )
    outcome = "{samples_arrived:,} samples arrived, TTP {ttp:,}, AMS {ams_minutes:,.0f} min"
    print_markdown(
        ["Whole process", "Seconds (median)", "Peak MB", "Result"],
        [
            [label, f"{median(r.seconds for r in runs):.1f}", f"{max(r.megabytes for r in runs):.0f}", result]
            for label, runs, result in (
                ("`labtwin import`", imports, counts.format(**imports[0].json)),
                ("`pandas.read_excel` alone", baseline, ""),
                ("`labtwin run --policy fifo --replan 60`", [replay], outcome.format(**replay.json)),
            )
        ],
    )


if __name__ == "__main__":
    main()
