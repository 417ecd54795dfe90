"""The flags that say where a command's work is done and kept."""

from collections.abc import Callable
from typing import Any

import click

from ..campaign.plans import Place
from .options import F, setting_flags


def place_flags(model: type[Place] = Place) -> Callable[[F], F]:
    plots = click.option(
        "--plots/--no-plots", default=None, help="Whether --out draws figures. Default: it does."
    )
    return lambda command: setting_flags(model, "plots")(plots(command))


def place_given(texts: dict[str, Any], model: type[Place] = Place) -> dict[str, Any]:
    """Take these flags out of `texts`, and give those that were given."""
    return {name: text for name in model.model_fields if (text := texts.pop(name)) is not None}
