"""Speed and memory of `labtwin compare`, and the time of the standard stress suite, as whole processes."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.measure import Measured, labtwin, print_markdown, python

RULES = ("fifo", "shortest", "edd")
# Prints the peak memory of the parent and of the largest worker.
MEMORY = """
import json, resource, sys
from labstudies.comparison.comparing import compare
compare("analytical-lab", ["fifo"], replications=int(sys.argv[1]), days=int(sys.argv[2]), workers=2)
peaks = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
print(json.dumps(list(peaks)))
"""


@dataclass(frozen=True)
class Size:
    replications: int
    days: int
    memory_replications: tuple[int, ...]
    memory_days: int
    stress: tuple[object, ...]


FULL = Size(20, 90, (10, 200), 10, ("analytical-lab",))
QUICK = Size(1, 2, (2, 4), 1, ("lagzi-illustrative", "--workers", 1))


def compare(size: Size, workers: int) -> Measured:
    policies = [word for rule in RULES for word in ("--policy", rule)]
    sizes = "--replications", size.replications, "--days", size.days
    return labtwin("compare", "analytical-lab", *policies, *sizes, "--workers", workers, "--json")


def speed(size: Size) -> Iterator[tuple[object, ...]]:
    study = f"3 rules × {size.replications} replications × {size.days} days"
    two = compare(size, 2)
    yield f"{study}, 2 workers", f"{two.seconds:.1f} s", "under 180 s"
    one = compare(size, 1)
    yield f"{study}, 1 worker", f"{one.seconds:.1f} s", ""
    yield "Speed of 2 workers against 1", f"{one.seconds / two.seconds:.2f} ×", "at least 1.7 ×"
    yield (
        "Their results are equal",
        "yes" if one.json["differences"] == two.json["differences"] else "NO",
        "yes",
    )


def memory(size: Size) -> Iterator[tuple[object, ...]]:
    for replications in size.memory_replications:
        peaks = python("-c", MEMORY, replications, size.memory_days).json
        parent, worker = (peak / (2**20 if sys.platform == "darwin" else 1024) for peak in peaks)
        study = f"Peak memory, {replications} replications × {size.memory_days} days"
        yield study, f"parent {parent:.0f} MB, largest worker {worker:.0f} MB", "level"


def stress(size: Size) -> Iterator[tuple[object, ...]]:
    done = labtwin("stress", *size.stress, "--json")
    yield (
        f"Standard stress suite on {size.stress[0]}, {done.json['simulations']} simulations",
        f"{done.seconds:.1f} s",
        "",
    )
    for question, answer in done.json["answers"].items():
        yield question.replace("_", " ").capitalize(), answer["text"] if answer else "not asked", ""


def main() -> None:
    parts = {part.__name__: part for part in (speed, memory, stress)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test on tiny sizes")
    parser.add_argument("--only", choices=parts, help="run one part")
    arguments = parser.parse_args()
    size = QUICK if arguments.quick else FULL
    labtwin("run", "analytical-lab", "--policy", "fifo", "--days", 1)  # Compiles the dispatcher, if need be.
    chosen = [parts[arguments.only]] if arguments.only else parts.values()
    print_markdown(["Measure", "Result", "Target"], (row for part in chosen for row in part(size)))


if __name__ == "__main__":
    main()
