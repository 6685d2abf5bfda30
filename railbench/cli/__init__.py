"""The command line. It imports little, so that `--help` is quick."""

import os
import signal
import sqlite3
import sys

import typer

from railbench.cli import conclusions, single, sweeps, workspaces
from railbench.cli.examples import epilog
from railbench.console import say

app = typer.Typer(
    help="Checked, reproducible parameter sweeps for railway operations research.",
    epilog="Start with: railbench run quickstart",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    sweeps.run,
    sweeps.search,
    sweeps.submit,
    workspaces.results,
    conclusions.compare,
    workspaces.report,
    conclusions.plot,
    conclusions.show,
    workspaces.ui,
    workspaces.status,
    workspaces.reproduce,
    workspaces.sync,
    workspaces.export,
    workspaces.import_,
    workspaces.remove,
    single.solve,
    single.check,
    single.inspect,
    single.estimate,
    single.list_,
    single.describe,
    single.init,
):
    name = command.__name__.rstrip("_")
    app.command(name, epilog=epilog(name))(command)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"railbench {version('railbench')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_version, help="Show the version."),
) -> None:
    pass


def main() -> None:
    # A job scheduler's SIGTERM is as orderly a stop as Ctrl-C, also in a background job.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        app(prog_name="railbench")
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, sqlite3.DatabaseError) as error:
        say(f"error: {error}\nStored results are safe: mend the cause and run the command again.")
        sys.exit(1)
    except Exception as error:
        from railsolve import InputError

        if not isinstance(error, InputError):
            raise
        say(f"error: {error}")
        sys.exit(2)
