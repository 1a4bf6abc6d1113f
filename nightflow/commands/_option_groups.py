"""Giving several commands the same group of options."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

Command = Callable[..., None]


def with_options(group: Callable[..., object]) -> Callable[[Command], Command]:
    """Show typer the parameters of `group` in place of the command's `options`, its result."""
    flags = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
        parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *flags.values())]

        @wraps(command)
        def run(**values: Any) -> None:  # noqa: ANN401 - typer has checked them
            options = group(**{name: values.pop(name) for name in flags})
            command(**values, options=options)

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {one.name: one.annotation for one in parameters}
        return run

    return decorate
