"""Several logs as one run."""

import io
import random
from unittest.mock import patch

import pytest

from canmon.errors import InputError
from canmon.sources.files import log
from canmon.sources.files.merge import MergedLogs


def candump(times, channel="can0"):
    return "".join(f"({time:.6f}) {channel} 123#00\n" for time in times)


def merged(sources):
    items = list(MergedLogs(sources))
    frames = [frame for item in items if isinstance(item, list) for frame in item]
    return frames, " ".join(item.text for item in items if not isinstance(item, list))


def test_hundreds_of_rolled_logs_in_any_order_are_open_one_or_two_at_a_time(write):
    times = [100 + number / 8 for number in range(600)]
    paths = [write(candump(times[start : start + 3]), f"{start}.log") for start in range(0, 600, 3)]
    random.Random(1).shuffle(paths)
    files, most_open, real_open = [], [], log._open

    def counting_open(*arguments):
        files.append(real_open(*arguments))
        most_open.append(sum(not file.closed for file in files))
        return files[-1]

    with patch.object(log, "_open", counting_open):
        frames, remarks = merged([*paths, paths[0]])
    assert ([frame.time for frame in frames], remarks) == (times, "")
    assert max(most_open) <= 2 and all(file.closed for file in files)


def test_overlapping_channels_are_interleaved_and_logs_without_times_come_last(write):
    sources = [write("456#01\n", "typed.txt"), io.StringIO(candump([2, 4, 6], "can1")), write(candump([1, 3, 5]))]
    frames, remarks = merged(sources)
    assert [frame.time for frame in frames] == [1, 2, 3, 4, 5, 6, None]
    assert "typed.txt: read after" in remarks and "overlap in time" not in remarks


@pytest.mark.parametrize(("later", "said"), [([2, 4, 6], "overlap in time"), ([9, 10], "Nothing was logged for 4.0 s")])
def test_logs_that_may_not_be_of_one_run_are_remarked_on(write, later, said):
    assert said in merged([write(candump(later), "b.log"), write(candump([1, 3, 5]), "a.log")])[1]


@pytest.mark.parametrize("second_starts_at", [0.5, 10.5], ids=["each from its date", "counting on"])
def test_asc_files_are_put_on_one_clock(write, second_starts_at):
    def asc(second, first):
        rows = "".join(f"{first + step:.6f} 1 123 Rx d 1 00\n" for step in (0, 9))
        return write(f"date Mon Mar 2 09:15:{second} am 2026\nbase hex timestamps absolute\n{rows}", f"{second}.asc")

    frames, _ = merged([asc(20, second_starts_at), asc(10, 0.5)])
    assert [frame.time for frame in frames] == [0.5, 9.5, 10.5, 19.5]


def test_a_wrong_path_is_refused_before_anything_is_read(write):
    with pytest.raises(InputError, match="nowhere"):
        MergedLogs([write(candump([1])), "nowhere.log"])
