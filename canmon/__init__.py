"""A live CAN bus monitor for batteries and chargers."""

__version__ = "0.1.0"
