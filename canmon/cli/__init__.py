"""The command line: its commands, and how the process starts and ends."""

import gc
import io
import logging
import os
import sys
from collections import UserDict
from contextlib import suppress
from importlib import import_module

import click

from canmon import __version__
from canmon.errors import CanmonError
from canmon.text import printable
from canmon.views.terminal.output import reader_has_gone, unwritable_output

_CANNOT_RUN, _INTERRUPTED = 2, 130
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

# Each is the function of that name in the module of that name.
COMMANDS = {
    "check": "Judge a log or a bus: exit status 0 for pass, 1 for fail.",
    "decode": "Decode pasted frames, logs in any format, or a pipe.",
    "demo": "Watch a simulated pack, with a fault now and then.",
    "interfaces": "List the adapters found, each with the command to watch it.",
    "profiles": "List the profiles, or one's messages and signals.",
    "simulate": "Make believable traffic, with faults on request.",
    "watch": "Show a bus live: readings, alarms and timing.",
}


class _LoadedOnUse(UserDict[str, click.Command]):
    """A command pays for no other command's imports."""

    def __getitem__(self, name: str) -> click.Command:
        if name not in COMMANDS:
            raise KeyError(name)
        command: click.Command = getattr(import_module(f"{__name__}.{name}"), name)
        return command


class _Group(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_Group,
    commands=_LoadedOnUse.fromkeys(COMMANDS),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="canmon")
def canmon() -> None:
    """A live CAN bus monitor for batteries and chargers.

    `canmon demo` shows it on a simulated pack. Only `simulate` ever transmits.

    Exit status: 0 fine; 1 `check` failed, or `decode` met input that it could not read; 2 a wrong call, or a bus,
    file or profile that can't be opened.
    """


def _fail(*lines: str) -> int:
    with suppress(OSError):
        click.echo("\n".join(map(printable, lines)), err=True)
    return _CANNOT_RUN


def _run() -> int:
    try:
        if os.environ.get("_CANMON_COMPLETE"):
            canmon.main([], "canmon")  # click answers the shell, and exits
        with canmon.make_context("canmon", sys.argv[1:]) as context:
            return int(canmon.invoke(context) or 0)
    except click.exceptions.Exit as request:
        return request.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return _CANNOT_RUN
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "canmon"
        return _fail(f"Error: {' '.join(error.format_message().split())}", f"Try '{command} --help'.")
    except CanmonError as error:
        return _fail(f"Error: {error}")
    except KeyboardInterrupt:
        return _INTERRUPTED
    except OSError as error:
        return 0 if reader_has_gone(error) else _fail(f"Error: {unwritable_output(error)}")
    except Exception as error:  # Python's own exit status, 1, would read as a verdict
        if sys.flags.dev_mode:
            raise
        return _fail(f"Internal error: {error!r}", "Please report it. PYTHONDEVMODE=1 shows where it happened.")


def main() -> None:
    logging.disable()  # python-can and cantools log to standard error, across the screen
    # Frames are short-lived tuples in no cycle, which the default setting would scan again and again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.stdout, sys.stderr = (stream or open(os.devnull, "w") for stream in (sys.stdout, sys.stderr))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    status = _run()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and turn the status into 120
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # the process is about to end, so a last collection would be wasted
    sys.exit(status)
