"""How quickly input beyond each stated limit is refused, under a cap of 4 GB. Linux only.

python -m benchmarks.limits [WORD...]
"""

import os
import resource
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterable, Mapping
from itertools import chain, repeat
from pathlib import Path
from tempfile import TemporaryDirectory

import xlsxwriter

from scenarios.tables.looks import column_letters

CAP_BYTES, CAP_SECONDS = 4 * 2**30, 30
UNITS, ROUTES, TASKS = "unit,machines,capacity,minutes\n", "route,step,unit\n", "task,route,samples,arrival\n"
SMALL = {
    "units.csv": UNITS + "A,1,1,10\n",
    "routes.csv": ROUTES + "r,1,A\n",
    "tasks.csv": TASKS + "t,r,1,0\n",
}
ODS_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
ODS_CELL = b'<table:table-cell office:value-type="float" office:value="1"/>'
Content = str | Callable[[Path], object]


def zipped(path: Path, parts: Mapping[str, Iterable[bytes]]) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, chunks in parts.items():
            with archive.open(name, "w", force_zip64=True) as part:
                part.writelines(chunks)


def xlsx(rows: Iterable[int], columns: int) -> Content:
    def write(path: Path) -> None:
        xlsxwriter.Workbook(path).close()
        with zipfile.ZipFile(path) as empty:
            parts = {name: [empty.read(name)] for name in empty.namelist()}
        cells = "".join(f'<c r="{column_letters(at)}#"><v>1</v></c>' for at in range(columns))
        body = (f'<row r="#">{cells}</row>'.replace("#", str(row)).encode() for row in rows)
        sheet = chain([b"<worksheet><sheetData>"], body, [b"</sheetData></worksheet>"])
        zipped(path, {**parts, "xl/worksheets/sheet1.xml": sheet})

    return write


def ods(rows: int, columns: int, times: int = 1) -> Content:
    row = b'<table:table-row table:number-rows-repeated="%d">%b</table:table-row>' % (
        times,
        ODS_CELL * columns,
    )
    table = chain([b'<all><table:table table:name="s">'], repeat(row, rows), [b"</table:table></all>"])
    return lambda path: zipped(path, {"mimetype": [ODS_TYPE], "content.xml": table})


def text(start: str, line: str, times: int, end: str = "") -> Content:
    return lambda path: path.write_text(start + line * times + end)


def tasks(count: int, samples: int = 1) -> str:
    return TASKS + "".join(f"t{number},r,{samples},0\n" for number in range(count))


def steps(count: int) -> str:
    return ROUTES + "".join(f"r,{step},A\n" for step in range(1, count + 1))


DEMAND = {"mix.csv": "route,share\nr,1\n", "scenario.toml": "days = 30\narrivals.samples_per_day = 1e8\n"}
SWEEP = ",".join(map(str, range(1, 102)))
# For each limit: the files that differ from SMALL, and the command.
CASES: dict[str, tuple[dict[str, Content], str]] = {
    "file": ({"tasks.csv": lambda path: os.truncate(path, 201 * 2**20)}, "check"),
    "TOML file": ({"scenario.toml": text("", "# remark\n", 600_000)}, "check"),
    "unpacked .xlsx": ({"tasks.xlsx": xlsx(repeat(1, 3_000), 16_000)}, "check"),
    "unpacked .ods": ({"tasks.ods": ods(1_100, 16_000)}, "check"),
    "rows .csv": ({"tasks.csv": text(TASKS, "t,r,1,0\n", 1_000_001)}, "check"),
    "rows .xlsx": ({"tasks.xlsx": xlsx(range(1, 1_000_002), 4)}, "check"),
    "rows .ods": ({"tasks.ods": ods(1_000_001, 4)}, "check"),
    "rows web page": (
        {"tasks.xls": text("<table>", "<tr>" + "<td>1</td>" * 4, 1_000_001, "</table>")},
        "check",
    ),
    "cells .csv": ({"tasks.csv": text(TASKS, "1," * 100 + "1\n", 310_000)}, "check"),
    "cells .xlsx": ({"tasks.xlsx": xlsx(range(1, 300_002), 100)}, "check"),
    "cells .ods": ({"tasks.ods": ods(1_000, 100, times=301)}, "check"),
    "cells web page": ({"tasks.xls": text("<table>", "<tr>" + "<td>1" * 100, 300_001, "</table>")}, "check"),
    "name": ({"tasks.csv": TASKS + "t" * 1_001 + ",r,1,0\n"}, "check"),
    "date": ({"tasks.csv": TASKS + "t,r,1,2200-01-01\n"}, "check"),
    "days": ({}, "run --days 3661"),
    "machines": ({"units.csv": UNITS + "".join(f"{u},10001,1,10\n" for u in "AB")}, "run"),
    "people": (
        {
            "staff.csv": "person,skills,count\nAnn,wet,3000\nBo,wet,3000\n",
            "scenario.toml": "format_version = 2",
        },
        "run",
    ),
    "steps": ({"routes.csv": steps(5_001)}, "run"),
    "samples": ({"tasks.csv": tasks(1, 10**9 + 1)}, "run"),
    "generated tasks": ({**DEMAND}, "run"),
    "loads, a rule": (
        {"units.csv": UNITS + "A,9000,1,1\n", "tasks.csv": tasks(1, 10**9)},
        "run --policy fifo",
    ),
    "loads, lookahead": ({"units.csv": UNITS + "A,9000,1,1\n", "tasks.csv": tasks(1, 10**9)}, "run"),
    "loads, search": ({"tasks.csv": tasks(1, 10**9)}, "solve --objective makespan"),
    "grid points": ({}, "solve --objective started --method discrete:grid=ud1 --horizon 2000000"),
    "start variables": (
        {"routes.csv": steps(400), "units.csv": UNITS + "A,9,9,1\n", "tasks.csv": tasks(50, 9)},
        "solve --objective started --method discrete:grid=ud1 --horizon 5000",
    ),
    "start variables, a policy": (
        {"routes.csv": steps(900), "units.csv": UNITS + "A,9,9,1\n", "tasks.csv": tasks(50, 9)},
        "run --policy max-f1:grid=ud1",
    ),
    "operations": ({"tasks.csv": tasks(2_001)}, "solve --objective makespan --method insertion"),
    "terms": ({"tasks.csv": tasks(1_000)}, "solve --objective makespan --method full"),
    "slots": ({"tasks.csv": tasks(500)}, "solve --objective started --method continuous"),
    "policies": ({}, f"compare --policy lookahead:evaluations={SWEEP},throughput=0,1"),
    "stress cases": ({}, f"stress --change demand:factor={SWEEP}+slower:factor={SWEEP}"),
    "replications": ({}, "compare --policy fifo --replications 100001"),
}


def refuse(files: dict[str, Content], command: str) -> str:
    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (CAP_SECONDS, CAP_SECONDS))

    with TemporaryDirectory() as folder:
        replaced = {name.partition(".")[0] for name in files}
        for name, content in ({n: c for n, c in SMALL.items() if n[:-4] not in replaced} | files).items():
            Path(folder, name).write_text(content if isinstance(content, str) else "")
            if callable(content):
                content(Path(folder, name))
        verb, *options = command.split()
        words = [sys.executable, "-m", "labtwin", verb, folder, *options]
        with subprocess.Popen(
            words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, preexec_fn=cap
        ) as run:
            said = run.stderr.read().decode() if run.stderr else ""
            _, status, used = os.wait4(run.pid, 0)
    message = " ".join(said.rpartition("Error: ")[2].split())[:110]
    return f"exit {os.waitstatus_to_exitcode(status)}, {used.ru_utime + used.ru_stime:4.1f} CPU s: {message}"


if __name__ == "__main__":
    for limit, case in CASES.items():
        if all(word in limit for word in sys.argv[1:]):
            print(f"{limit:<26}{refuse(*case)}", flush=True)
