"""What the commands that run a study share."""

from collections.abc import Callable, Iterable
from typing import Any

from ..base.settings import Settings
from ..campaign.plans import Place
from .options import given


def place_given(texts: dict[str, Any], model: type[Place] = Place) -> dict[str, Any]:
    """Take the flags that say where the work is done and kept out of `texts`, and return those given."""
    return {name: text for name in model.model_fields if (text := texts.pop(name)) is not None}


def study_rows(
    study: Callable[..., Iterable[Any]], model: type[Settings], quiet: bool, texts: dict[str, Any]
) -> list[dict[str, Any]]:
    """Run a study with the flags that were given, and return its points as `--json` prints them."""
    return [
        point.to_dict() for point in study(progress=not quiet, **place_given(texts), **given(model, texts))
    ]
