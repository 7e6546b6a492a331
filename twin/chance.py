"""Random streams. Each purpose has its own, so no policy can shift what chance does to another."""

from random import Random


def stream(seed: int, *purpose: object) -> Random:
    return Random(repr((seed, *purpose)))


def duration(rng: Random, minutes: float, cv: float) -> float:
    """Gamma distributed with this mean and coefficient of variation; exponential at cv 1."""
    return rng.gammavariate(1 / cv**2, minutes * cv**2) if cv and minutes else minutes
