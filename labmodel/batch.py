"""One run of one machine, and whose samples it holds."""

from typing import NamedTuple


class Load(NamedTuple):
    """One task's samples in a batch, and the step they are there for.

    Attributes:
        task: The task's name.
        step: The step of its route, counted from 1.
        samples: How many of its samples the batch holds.
    """

    task: str
    step: int
    samples: int


class Batch(NamedTuple):
    """One run of one machine. A changeover, if one is needed, ends at `start`.

    Attributes:
        unit: The unit's name.
        machine: The machine's number within the unit, counted from 1.
        start: Minutes from midnight of day 1.
        end: When the samples are free for their next step, on the same clock.
        loads: Whose samples it holds.
    """

    unit: str
    machine: int
    start: float
    end: float
    loads: tuple[Load, ...]

    @property
    def samples(self) -> int:
        """The samples of all its loads."""
        return sum(load.samples for load in self.loads)
