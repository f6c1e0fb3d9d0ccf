"""`canmon demo`."""

from dataclasses import dataclass

import click

from canmon.cli import flags
from canmon.cli.recording import refuse_wrong_recording
from canmon.cli.showing import ShowingOptions, show, showing_options
from canmon.cli.typed import takes
from canmon.core.judging import make_engine
from canmon.core.options import JudgingOptions, RecordOptions
from canmon.views.terminal.output import warn

_PROFILE = "swap"


@dataclass(frozen=True)
class DemoOptions:
    judging: JudgingOptions
    recording: RecordOptions
    showing: ShowingOptions
    seed: int | None


@click.command()
@flags.profile_option(f"The device to simulate. May repeat.  [default: {_PROFILE}]", default=[_PROFILE])
@flags.seed_option
@flags.record_options
@flags.judging_options
@showing_options
@takes(DemoOptions)
def demo(options: DemoOptions) -> None:
    """Watch a simulated pack, with a fault now and then.

    It needs no hardware: the frames cross a virtual bus inside this process. On the screen, ? lists the keys.
    """
    from canmon.core.simulation import demo_run  # loads python-can and cantools, which --help can do without

    refuse_wrong_recording(options.recording, options.judging.profiles)
    with demo_run(make_engine(options.judging, warn, trends=True), options.seed, options.recording) as run:
        show(run, options.showing)
