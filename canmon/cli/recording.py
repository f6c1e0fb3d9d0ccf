"""What the commands that record do before and after the run."""

from collections.abc import Sequence
from pathlib import Path

from canmon.cli.paths import refuse_same_file
from canmon.core.live_run import LiveRun
from canmon.core.options import RecordOptions
from canmon.errors import CanmonError, OutputError
from canmon.record.parts import is_part_of
from canmon.views.terminal.output import warn


def refuse_wrong_recording(
    options: RecordOptions, inputs: Sequence[str], other_outputs: Sequence[Path | None] = ()
) -> None:
    if not options.record and (options.record_size or options.record_keep):
        raise CanmonError("--record-size and --record-keep are for a recording. Add --record FILE.")
    refuse_same_file(inputs, [options.record, *other_outputs])
    if options.record and options.record_size:
        for path in (*inputs, *other_outputs):
            if path and is_part_of(options.record, path):
                raise OutputError(f"The recording would roll over into {path}. Choose another name.")


def tell_of_recording(run: LiveRun) -> None:
    if run.recorder:
        warn(run.recorder.summary)
