"""``soildaq analyze KIND FILE``."""

from typing import Any

import typer
from typer.core import TyperGroup

from daq.analyses import KINDS, analysis_of
from daq.cli.analyze.command import command_for
from daq.cli.analyze.seepage import app as seepage


class _Kinds(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return [*KINDS, "seepage"]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in (kinds := self.list_commands(ctx)):
            ctx.fail(f"No such kind {cmd_name!r}. The kinds are {', '.join(kinds)}.")
        command = typer.main.get_command(command_for(analysis_of(cmd_name)) if cmd_name in KINDS else seepage)
        command.name = cmd_name
        return command


app = typer.Typer(cls=_Kinds, add_completion=False, no_args_is_help=True, subcommand_metavar="KIND FILE")


@app.callback()
def analyze() -> None:
    """Compute a test's results from a table of readings."""
