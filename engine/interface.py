"""The public functions. Each imports the numerics when it is called, and not before."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

if TYPE_CHECKING:
    from engine.core.inputs import InputFile
    from engine.formats import ReadOptions
    from engine.network.model import Network
    from engine.studies import (
        bands,
        capacitors,
        contingencies,
        flow,
        injection,
        outages,
        siting,
        stability,
        transfer,
    )
    from engine.studies.framework.files import StudyFile
    from engine.studies.framework.result import StudyResult


def read_network(
    source: str | Path | InputFile,
    options: ReadOptions | None = None,
    companions: Sequence[InputFile] = (),
) -> Network:
    """Read a network, telling its format from its content.

    Args:
        source: A MATPOWER, PSS/E RAW, ANAREDE or spreadsheet file, an archive or a folder. With the
            `interop` extra it may also be pandapower, CGMES, UCTE or XIIDM.
        options: What the file leaves unsaid, as under `read` in a study file.
        companions: The other tables, or the other CGMES profiles, of the same network.

    Returns:
        The network, which never changes. Its `notes` say what was assumed or left out.

    Raises:
        InputError: The file cannot be read. The message names the line and the field.
    """
    from engine import formats

    return formats.read_network(source, options, companions)


def read_study(path: str | Path, overrides: Mapping[str, Any] | None = None) -> StudyFile:
    """Read a study file, with the files that it names.

    Args:
        path: A `.toml` study, or one zipped with its inputs.
        overrides: Keys that replace the file's own. `"a.b"` reaches into the table `a`. A path
            given here is relative to the current folder.

    Returns:
        The study. `.network` is its network with any edits made, and `.run()` gives its result.

    Raises:
        InputError: A key is unknown or wrong, or a file is missing. `.field` names the key.
    """
    from engine.studies.framework import files

    return files.read_study(path, overrides)


@overload
def run_study(
    name: Literal["injection"], network: Network, /, **settings: Any
) -> injection.Result: ...
@overload
def run_study(name: Literal["flow"], network: Network, /, **settings: Any) -> flow.Result: ...
@overload
def run_study(
    name: Literal["contingencies"], network: Network, /, **settings: Any
) -> contingencies.Result: ...
@overload
def run_study(name: Literal["outages"], network: Network, /, **settings: Any) -> outages.Result: ...
@overload
def run_study(name: Literal["bands"], network: Network, /, **settings: Any) -> bands.Result: ...
@overload
def run_study(name: Literal["siting"], network: Network, /, **settings: Any) -> siting.Result: ...
@overload
def run_study(
    name: Literal["capacitors"], network: Network, /, **settings: Any
) -> capacitors.Result: ...
@overload
def run_study(
    name: Literal["stability"], network: Network, /, **settings: Any
) -> stability.Result: ...
@overload
def run_study(
    name: Literal["transfer"], network: Network, /, **settings: Any
) -> transfer.Result: ...
@overload
def run_study(name: str, network: Network, /, **settings: Any) -> StudyResult: ...
def run_study(name: str, network: Network, /, **settings: Any) -> StudyResult:
    """Run one study on a network.

    Args:
        name: `"flow"`, `"contingencies"`, `"injection"` (headroom), `"outages"`, `"bands"`,
            `"siting"`, `"capacitors"`, `"stability"` or `"transfer"`.
        network: What `read_network` gave.
        **settings: The keys of that study's file. A setting that is a file takes its path.

    Returns:
        The study's own result. It has its JSON keys as attributes, `summary` and `warnings` among
        them, and `to_json()` and `tables()`. An insecure network is a result, not an error.

    Raises:
        InputError: A setting is unknown or wrong. `.field` names it.
        NoSolutionError: The base case, or the optimisation, has no solution.
    """
    from engine import studies

    return studies.run_study(name, network, **settings)
