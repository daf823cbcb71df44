"""The `gridroom` command. Each command imports what it needs, so that `--help` is quick."""

import sys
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
        typer.Option("--release-q-limits", help="Let a limited unit regulate again where it can."),
    ] = False,
    hold_stored_voltages: Annotated[
        bool,
        typer.Option(
            "--hold-stored-voltages", help="Hold generator buses at the file's solved voltage."
        ),
    ] = False,
    read: Read = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Solve the AC power flow of a network."""
    from dashboard.cli.answers import answer, flow_study

    settings = {
        "q_limits": not no_q_limits,
        "release_q_limits": release_q_limits,
        "hold_stored_voltages": hold_stored_voltages,
    }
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
) -> None:
    """Run a study file."""
    from dashboard.cli.answers import answer, assignments
    from engine import read_study

    study_file = read_study(study, assignments(set_))
    answer(study_file, as_json=as_json, out=out, use_cache=not no_cache, cluster=cluster)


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
    out: Annotated[Path, typer.Argument(metavar="FILE", help="The .xlsx file to write.")],
) -> None:
    """Write a workbook in which to type a network."""
    from dashboard.cli.answers import save
    from engine.formats import template_workbook

    save(out, template_workbook())


def _remedy(error: GridroomError) -> str:
    from engine.formats import MissingInformationError

    if not isinstance(error, MissingInformationError):
        return ""
    return f" Use --read {error.field}=VALUE, or read.{error.field} in a study file."


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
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
