"""The layout of `--help`: flags in groups, each with its choices or type and its default, and then examples.

All of this is for display. A flag's text goes to the settings as it was typed, and they parse and check it.
"""

import re
from typing import Any

import click

COMMON, OUTPUT = "Common settings", "Output"


class Flag(click.Option):
    """An option that is listed under the title `group`, and shows `notes` in brackets after its help."""

    def __init__(self, *names: Any, group: str = OUTPUT, notes: Any = None, **options: Any) -> None:
        super().__init__(*names, **options)
        self.group, self._notes = group, notes or {}

    def get_help_extra(self, ctx: click.Context) -> Any:
        return self._notes


class Command(click.Command):
    """Lists its flags by group, with the common settings first. Each line of its `epilog` is an example."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {COMMON: []}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                groups.setdefault(getattr(option, "group", "Other options"), []).append(record)
        for title in filter(groups.get, groups):
            with formatter.section(title):
                formatter.write_dl(groups[title])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):  # never wrapped, so that they can be pasted
            formatter.write("".join(f"  {line.strip()}\n" for line in str(self.epilog).strip().splitlines()))


def describe_values(accepts: str) -> tuple[str, str, dict[str, str]]:
    """From a setting's `accepts`: its type or choices, a sentence on any other values, and its range.

    >>> describe_values("a whole number from 1 to 1,000, or auto")
    ('INTEGER', ' It may also be auto.', {'range': '1<=x<=1000'})
    >>> describe_values("one of clip, mute; from Python also a function")
    ('[clip|mute]', '', {})
    """
    accepts, notes = re.sub(r"(;|, or) from Python.*", "", accepts), {}
    if found := re.match(r"a (whole )?number from (\S+) to (\S*\d)", accepts):
        kind, notes = (
            "INTEGER" if found[1] else "FLOAT",
            {"range": f"{found[2]}<=x<={found[3]}".replace(",", "")},
        )
    elif found := re.match(r"one of ((?:[\w-]+, )*[\w-]+)(?=[,;]|$)", accepts):
        kind = f"[{found[1].replace(', ', '|')}]"
    else:
        return ("PATH", "", notes) if accepts.endswith("path") else ("TEXT", f" Give {accepts}.", notes)
    others = accepts[found.end() :].lstrip(",; ").removeprefix("or ")
    return kind, others and f" It may also be {others}.", notes
