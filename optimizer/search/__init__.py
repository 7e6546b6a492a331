"""The shortest makespan or turnaround, by local search and without a solver."""
