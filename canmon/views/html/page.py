"""One self-contained page."""

from collections.abc import Iterator
from datetime import datetime
from importlib.resources import files
from importlib.util import find_spec

from canmon import __version__
from canmon.errors import OutputError
from canmon.results import health, wording
from canmon.results.cases import place_of
from canmon.results.report import Report
from canmon.text import printable
from canmon.views.html.plots import Plots
from canmon.views.terminal import panel
from canmon.views.terminal.shading import pack_maps

# These keep the page small when a log holds a flood of something.
_MOST_ROWS = 1000
_MOST_GAP_PLOTS = 100
_MOST_DEVICES = 64


def require_report_extra() -> None:
    if not (find_spec("jinja2") and find_spec("plotly")):
        raise OutputError('--html needs the extra "report". In canmon\'s folder, run: pip install ".[report]"')


def _as_text(value: object) -> object:
    return printable(value) if type(value) is str else "" if value is None else value


def _plotting_library() -> Iterator[str]:
    """In pieces, because rendering it whole would hold several copies of its 5 MB."""
    with (files("plotly") / "package_data" / "plotly.min.js").open("r", encoding="utf-8") as file:
        yield from iter(lambda: file.read(1 << 16), "")


def page_pieces(report: Report) -> Iterator[str]:
    import jinja2

    snapshot = report.snapshot
    known = [state for state in snapshot.messages if state.message]
    timed = sorted(
        (s for s in known if s.band and s.history and s.history.buckets), key=lambda state: not state.findings
    )
    plots = Plots(snapshot, min(len(timed), _MOST_GAP_PLOTS))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        finalize=_as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    began = snapshot.start is not None and wording.is_time_of_day(snapshot.start)
    return environment.get_template("page.html").generate(
        report=report,
        snapshot=snapshot,
        source=report.source,
        version=__version__,
        began=datetime.fromtimestamp(snapshot.start or 0).astimezone().isoformat(" ", "seconds") if began else "",
        known=known,
        unknown=[state for state in snapshot.messages if not state.message],
        timed=timed,
        cases={case.place: case for case in report.cases},
        place_of=place_of,
        plots=plots,
        plotly=_plotting_library(),
        wording=wording,
        health=health,
        panel=panel,
        pack_maps=pack_maps,
        most_rows=_MOST_ROWS,
        most_gap_plots=_MOST_GAP_PLOTS,
        most_devices=_MOST_DEVICES,
    )
