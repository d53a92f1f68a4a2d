"""Makes --help say what a flag takes in a user's words, and not in Python's types."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

_METAVARS = {"int": "N", "float": "NUMBER", "path": "PATH", "str": "TEXT"}


class PlainCommand(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reword(self, ctx)
        super().format_help(ctx, formatter)


class PlainGroup(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reword(self, ctx)
        super().format_help(ctx, formatter)


def _reword(command: Any, context: Any) -> None:
    for parameter in command.get_params(context):
        if parameter.param_type_name != "option":
            continue
        if parameter.is_flag:
            parameter.metavar = ""
        elif parameter.metavar is None and hasattr(parameter, "display_type"):  # in later Typers
            shown = parameter.display_type(context).lower()
            parameter.metavar = next((v for k, v in _METAVARS.items() if f"<{k}" in shown), None)
        if isinstance(parameter.show_default, str):
            parameter.help = f"{parameter.help or ''} Default: {parameter.show_default}.".strip()
            parameter.show_default = False
