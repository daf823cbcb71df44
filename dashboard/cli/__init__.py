"""The `gridroom` command. Each command imports what it needs, so that `--help` is quick."""

import codecs
import sys
import unicodedata
from pathlib import Path
from typing import Annotated

import typer

from engine import GridroomError, NoSolutionError, __version__
from engine.errors import own_fault

app = typer.Typer(
    help="How much room a power grid has left, and why. With no command, opens the dashboard.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_PLAIN_SIGNS = str.maketrans(
    {"\u2013": "-", "\u2212": "-", "\u2264": "<=", "\u2265": ">=", "\u2192": "->", "\u00b1": "+/-"}
)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write .json, .csv, .xlsx or .html.")
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send batches to this Dask scheduler.")
]
Read = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="What a spreadsheet leaves unsaid, such as base_kv=11."),
]
NetworkFiles = Annotated[
    list[Path], typer.Argument(metavar="NETWORK", help="A network file, or several CSV tables.")
]


@app.callback(invoke_without_command=True)
def _default(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(f"gridroom {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        serve()


@app.command()
def serve(
    file: Annotated[Path | None, typer.Argument(help="A network or a study to open.")] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Default: 8050, or a free port.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Open no browser.")] = False,
    host: Annotated[
        str, typer.Option(help="Listen here. Any address but loopback needs an access token.")
    ] = "127.0.0.1",
    cluster: Cluster = None,
    read: Read = None,
) -> None:
    """Open the dashboard."""
    from dashboard.cli.answers import assignments
    from dashboard.server.serve import serve_dashboard

    serve_dashboard(file, assignments(read), host, port, not no_browser, cluster)


@app.command()
def flow(
    network: NetworkFiles,
    no_q_limits: Annotated[
        bool, typer.Option("--no-q-limits", help="Let units pass their reactive limits.")
    ] = False,
    release_q_limits: Annotated[
        bool,
        typer.Option("--release-q-limits", help="Accepted, but release is always on."),
    ] = False,
    hold_stored_voltages: Annotated[
        bool,
        typer.Option(
            "--hold-stored-voltages", help="Hold generator buses at the file's solved voltage."
        ),
    ] = False,
    taps: Annotated[bool, typer.Option("--taps", help="Move tap changers.")] = False,
    switched_shunts: Annotated[
        bool, typer.Option("--switched-shunts", help="Switch banks and reactors.")
    ] = False,
    phase_shifters: Annotated[
        bool, typer.Option("--phase-shifters", help="Move phase shifters.")
    ] = False,
    area_interchange: Annotated[
        bool, typer.Option("--area-interchange", help="Hold each area's scheduled export.")
    ] = False,
    slack: Annotated[
        str | None, typer.Option(metavar="single|distributed", help="Who takes the imbalance.")
    ] = None,
    flat_start: Annotated[
        bool, typer.Option("--flat-start", help="Forget the stored voltages.")
    ] = False,
    criteria: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .toml file of limits and controls.")
    ] = None,
    read: Read = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Solve the AC power flow of a network."""
    from dashboard.cli.answers import answer, flow_study

    options = {
        "release_q_limits": release_q_limits,
        "hold_stored_voltages": hold_stored_voltages,
        "taps": taps,
        "switched_shunts": switched_shunts,
        "phase_shifters": phase_shifters,
        "area_interchange": area_interchange,
        "slack": slack,
        "flat_start": flat_start,
        "criteria": criteria,
    }
    # A flag that is left out must not override the criteria.
    settings = {key: value for key, value in options.items() if value not in (None, False)}
    if no_q_limits:
        settings["q_limits"] = False
    answer(flow_study(network, read, settings), as_json=as_json, out=out, use_cache=False)


@app.command()
def run(
    study: Annotated[Path, typer.Argument(help="A .toml study file, or a zipped one.")],
    set_: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="VALUE is TOML, or else plain text."),
    ] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Compute afresh.")] = False,
    cluster: Cluster = None,
    as_json: Json = False,
    out: Out = None,
    capacity_map: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Headroom to publish, as .html, .csv or .geojson."),
    ] = None,
    coordinates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Bus, latitude and longitude, for a map.")
    ] = None,
) -> None:
    """Run a study file."""
    from dashboard.cli.answers import answer, assignments
    from engine import read_study

    study_file = read_study(study, assignments(set_))
    answer(
        study_file,
        as_json=as_json,
        out=out,
        use_cache=not no_cache,
        cluster=cluster,
        capacity_maps=capacity_map or (),
        coordinates=coordinates,
    )


@app.command()
def convert(
    network: NetworkFiles,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .m, .raw or .xlsx file to write.")],
    read: Read = None,
) -> None:
    """Write a network in another format, and print its import report."""
    from dashboard.cli.answers import convert_network

    convert_network(network, read, out)


@app.command()
def template(
    out: Annotated[Path, typer.Argument(metavar="FILE", help="The .xlsx or .toml file to write.")],
) -> None:
    """Write a workbook in which to type a network, or a commented file of criteria."""
    from dashboard.cli.answers import write_template

    write_template(out)


def _remedy(error: GridroomError) -> str:
    from engine.formats import MissingInformationError

    if not isinstance(error, MissingInformationError):
        return ""
    return f" Use --read {error.field}=VALUE, or read.{error.field} in a study file."


def _nearest_ascii(error: UnicodeError) -> tuple[str, int]:
    """What a console's code page lacks is spelt without its accent, or else as a question mark."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end].translate(_PLAIN_SIGNS)
    letters = unicodedata.normalize("NFKD", lacking)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return plain.encode("ascii", "replace").decode(), error.end


def main() -> None:
    codecs.register_error("nearest_ascii", _nearest_ascii)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="nearest_ascii")
    try:
        app(prog_name="gridroom")
    except GridroomError as error:
        print(f"Error: {error}{_remedy(error)}", file=sys.stderr)
        sys.exit(3 if isinstance(error, NoSolutionError) else 2)
    except MemoryError:
        print("Error: Out of memory. Study fewer buses or contingencies.", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        print(f"Error: {own_fault(error)}", file=sys.stderr)
        sys.exit(1)
