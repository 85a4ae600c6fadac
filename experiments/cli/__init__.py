"""This package is the `codwell` command.

Each module here declares commands. They import the numerical libraries inside the command's body, so that
`--help` answers at once.
"""

import io
import sys

import typer

from . import bench, compare, data, fit, init, plan, report, reproduce, run, simulate, sweep, train

app = typer.Typer(
    help="Which battery, how many PV panels and which controller should this home have?",
    epilog="Example: codwell run --data my-downloads --years 2009-2019",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command(epilog=init.EPILOG)(init.init)
app.command(epilog=fit.EPILOG)(fit.fit)
app.command(epilog=run.EPILOG)(run.run)
app.command(epilog=simulate.EPILOG)(simulate.simulate)
app.command(epilog=plan.EPILOG)(plan.plan)
app.command(epilog=train.EPILOG)(train.train)
app.command(epilog=compare.EPILOG)(compare.compare)
app.command(epilog=sweep.EPILOG)(sweep.sweep)
app.command(epilog=reproduce.EPILOG)(reproduce.reproduce)
app.command(epilog=report.EPILOG)(report.report)
app.command(epilog=bench.EPILOG)(bench.bench)
app.add_typer(data.app, name="data")


def main() -> None:
    """Run the command line. Bad input exits with 2 and a message instead of a traceback.

    Example:
        >>> sys.argv = ["codwell", "simulate", "--battery", "5", "--panels", "12"]  # doctest: +SKIP
        >>> main()  # doctest: +SKIP
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A terminal without £ or ° must not lose a result.
    try:
        app(_one_path_each(sys.argv[1:]), prog_name="codwell")
    except (ValueError, OSError) as error:
        from ...envs.errors import InputError

        if not isinstance(error, InputError | OSError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def _one_path_each(arguments: list[str]) -> list[str]:
    """Turn `--data A B` into `--data A --data B`, which is all that the parser knows. A study ends the list."""
    result: list[str] = []
    for argument in arguments:
        follows_path = result[-2:-1] == ["--data"] or (result and result[-1].startswith("--data="))
        if follows_path and not argument.startswith("-") and not argument.lower().endswith(".toml"):
            result.append("--data")
        result.append(argument)
    return result
