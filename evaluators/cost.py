"""What an evaluation takes. It stands apart so that modules of kernels can use it without importing the model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    """An estimate from the system's size alone, never from a clock, so that choices built on it repeat."""

    seconds: float
    memory: float = 0.0  # bytes
