"""Checked access to a profile's TOML: every mistake is reported with its file and key."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar

from canmon.errors import ProfileError, nearest_hint

T = TypeVar("T")

_TYPE_WORDS = {str: "a text in quotes", int: "a whole number", bool: "true or false", dict: "a table"}


class Table:
    def __init__(self, values: dict[str, Any], path: Path, prefix: str = "") -> None:
        self.values = values
        self.path = path
        self.prefix = prefix

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, problem: str) -> ProfileError:
        return ProfileError(f"{self.path}: {self.prefix}{key}: {problem}")

    def allow(self, *keys: str) -> Table:
        for key in self.values:
            if key not in keys:
                raise self.error(key, f"unknown key. {nearest_hint(key, keys)}")
        return self

    def _checked(self, key: str, value: Any, kind: type[T]) -> T:
        if type(value) is not kind:
            raise self.error(key, f"must be {_TYPE_WORDS[kind]}, not {value!r}.")
        return value

    def need(self, key: str, kind: type[T]) -> T:
        if key not in self.values:
            raise self.error(key, f"is missing. Give it {_TYPE_WORDS[kind]}.")
        return self._checked(key, self.values[key], kind)

    def optional(self, key: str, kind: type[T]) -> T | None:
        return self.need(key, kind) if key in self.values else None

    def get(self, key: str, default: T) -> T:
        return self.need(key, type(default)) if key in self.values else default

    def number(self, key: str, default: float, minimum: float = -math.inf) -> float:
        value: float = self.values.get(key, default)
        if type(value) not in (int, float) or not math.isfinite(value):
            raise self.error(key, f"must be a number, not {value!r}.")
        if value < minimum:
            raise self.error(key, f"must be at least {minimum:g}.")
        return value

    def count(self, key: str, default: int) -> int:
        return int(self.number(key, self.get(key, default), minimum=1))

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        value = self.need(key, str) if default is None else self.get(key, default)
        if value not in choices:
            raise self.error(key, f"'{value}' is not valid here. {nearest_hint(value, choices)}")
        return value

    def several(self, key: str, kind: type[T]) -> list[T]:
        """One value or a list of them."""
        value = self.values.get(key)
        if not isinstance(value, list):
            return [self.need(key, kind)]
        if not value:
            raise self.error(key, "is empty. Give it a value, or remove it.")
        return [self._checked(key, item, kind) for item in value]

    def table(self, key: str) -> Table:
        return Table(self.get(key, {}), self.path, f"{self.prefix}{key}.")

    def by_signal(self, messages: Collection[str]) -> Table:
        """TOML nests `Message.Signal = ...` under the message; this undoes that."""
        flat: dict[str, Any] = {}
        for key, value in self.values.items():
            nested = isinstance(value, dict) and (
                (key in messages and not {"severity", "levels", "values"} & set(value))
                or (value and all(isinstance(inner, dict) for inner in value.values()) and "values" not in value)
            )
            flat.update({f"{key}.{name}": inner for name, inner in value.items()} if nested else {key: value})
        return Table(flat, self.path, self.prefix)
