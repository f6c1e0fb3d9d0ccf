"""The one place where click's loose keyword arguments become typed options."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any, TypeVar

import click

from canmon.core.options import OptionError
from canmon.errors import CanmonError

Options = TypeVar("Options")
Result = TypeVar("Result")


def takes(kind: type[Options]) -> Callable[[Callable[[Options], Result]], Callable[..., Result]]:
    """Call the command with one `kind`. Each flag fills the field of its name, there or in a dataclass within it."""

    def decorate(command: Callable[[Options], Result]) -> Callable[..., Result]:
        @wraps(command)
        def call(**values: object) -> Result:
            options = _fill(kind, values)
            assert not values, f"flags without a field: {list(values)}"
            try:
                return command(options)
            except OptionError as error:
                flags = {flag.name: flag.opts[0] for flag in click.get_current_context().command.params}
                raise CanmonError(f"{flags[error.keyword]}: {error.reason}") from error

        return call

    return decorate


def _fill(kind: Any, values: dict[str, object]) -> Any:
    own = {}
    for field in fields(kind):
        if is_dataclass(field.type):
            own[field.name] = _fill(field.type, values)
        elif field.name in values:
            own[field.name] = values.pop(field.name)
    return kind(**own)
