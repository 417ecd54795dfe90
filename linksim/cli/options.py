"""Flags, made from the settings' own definitions."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from ..base.settings import Settings

F = TypeVar("F", bound=Callable[..., Any])


def flags(model: type[Settings], **defaults: str) -> Callable[[F], F]:
    """Give a command a flag for each setting, and --json and --quiet. `defaults` rewords some in the help."""

    def decorate(command: F) -> F:
        command = click.option("--quiet", is_flag=True, help="Show no progress.")(command)
        command = click.option("--json", "as_json", is_flag=True, help="Print JSON, not a table.")(command)
        return setting_flags(model, **defaults)(command)

    return decorate


def setting_flags(model: type[Settings], *leave_out: str, **defaults: str) -> Callable[[F], F]:
    """Give a command a flag for each setting."""

    def decorate(command: F) -> F:
        for name, field in reversed(model.model_fields.items()):
            if name in leave_out:
                continue
            flag = f"--{name.replace('_', '-')}"
            if field.annotation is bool:
                both = f"{flag}/--no-{flag[2:]}"  # the second overrides a scenario file
                command = click.option(both, name, default=None, help=f"{field.description}.")(command)
                continue
            default = defaults.get(name, field.default)
            text = f"{field.description}." + ("" if default is None else f" Default: {default}.")
            accepts = model.about(name)["accepts"]
            text += "" if accepts.startswith(("a number", "a whole")) else f" It is {accepts}."
            command = click.option(flag, name, metavar="VALUE", help=text)(command)
        return command

    return decorate


def given(model: type[Settings], texts: dict[str, str | bool | None]) -> dict[str, Any]:
    """The flags that were given, with each comma list split for a sweep. A file's name stays whole."""

    def split(name: str, text: str | bool) -> Any:
        if isinstance(text, bool) or "," not in text or not model.about(name)["sweeps"] or _is_file(text):
            return text
        return [item.strip() for item in text.split(",")]

    return {name: split(name, text) for name, text in texts.items() if text is not None}


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:  # a long list is too long for a name
        return False
