"""A command whose `--help` has its options under headings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import click


class GroupedCommand(click.Command):
    def __init__(self, *arguments: Any, headings: Mapping[str, str], **named: Any) -> None:
        """`headings` has the flags under each, apart by spaces. The last also gets those that none has."""
        super().__init__(*arguments, **named)
        self._headings = headings

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        left = {option.opts[-1]: record for option in options if (record := option.get_help_record(ctx))}
        groups = [[left.pop(flag) for flag in flags.split()] for flags in self._headings.values()]
        groups[-1] += left.values()
        for heading, records in zip(self._headings, groups):
            with formatter.section(heading):
                formatter.write_dl(records)
