"""The commands. They import the stages only once they run, so that `--help` loads neither can nor cantools."""

import errno
import gc
import io
import logging
import os
import sys
from contextlib import suppress

import click

from canmon import __version__
from canmon.cli.check import check
from canmon.cli.decode import decode
from canmon.cli.listings import interfaces, profiles
from canmon.cli.simulate import simulate
from canmon.cli.watch import demo, watch
from canmon.errors import CanmonError
from canmon.text import printable

_CANNOT_RUN, _INTERRUPTED = 2, 130
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@click.group(
    commands=[watch, demo, decode, check, simulate, profiles, interfaces],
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
        if isinstance(error, BrokenPipeError) or (sys.platform == "win32" and error.errno == errno.EINVAL):
            return 0  # whoever was reading has had enough
        return _fail(f"Error: can't write the output: {error.strerror or error}. Check where it goes.")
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
    try:
        sys.stdout.flush()
    except OSError:  # Python would try again as it exits, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # the process is about to end, so a last collection would be wasted
    sys.exit(status)
