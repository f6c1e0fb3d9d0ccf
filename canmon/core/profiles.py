"""Loading the profiles of a run."""

from collections.abc import Iterable

from canmon.core.options import Say
from canmon.protocol.registry import Registry


def load_profiles(names: Iterable[str], say: Say) -> Registry:
    registry = Registry(names)
    for profile in registry.profiles:
        for warning in profile.warnings:
            say(warning)
    return registry
