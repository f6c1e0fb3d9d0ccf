"""How much lateness is allowed."""

DEFAULT_TOLERANCE_PERCENT = 20.0  # a healthy truck already reaches 12 %
MIN_TOLERANCE = 0.005
TIMEOUT_CYCLES = 5
MIN_TIMEOUT = 0.5


def timeout_for(cycle: float) -> float:
    return max(TIMEOUT_CYCLES * cycle, MIN_TIMEOUT)
