"""How large a file may be. The limit on its bytes is `engine.core.inputs.MAX_FILE_BYTES`."""

from engine.errors import TooLargeError

MAX_BUSES = 1_000_000
MAX_UNPACKED_BYTES = 1000 * 2**20
MAX_PACKED_FILES = 2000
MAX_CELLS = 50_000_000
MAX_WORK = 20_000_000


def check_bus_count(file_name: str, count: int) -> None:
    """Refuse a network with too many buses."""
    if count > MAX_BUSES:
        raise TooLargeError(
            f"{file_name} has more than {MAX_BUSES:,} buses, which is the limit. "
            "Reduce the distant parts of the network to equivalents."
        )


def check_unpacked_size(file_name: str, size_bytes: int) -> None:
    """Refuse an archive that unpacks to too many bytes."""
    if size_bytes > MAX_UNPACKED_BYTES:
        raise TooLargeError(
            f"{file_name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20:,} MB."
        )


def check_file_count(file_name: str, count: int) -> None:
    """Refuse an archive of too many files, those of the archives in it included."""
    if count > MAX_PACKED_FILES:
        raise TooLargeError(f"{file_name} holds more than the limit of {MAX_PACKED_FILES:,} files.")


def check_work(place: str, count: int, what: str) -> None:
    """Refuse a product of sizes, such as transformers times positions, that is too large."""
    if count > MAX_WORK:
        raise TooLargeError(f"{place} has {count:,} {what}, and the limit is {MAX_WORK:,}.")


def check_cell_count(place: str, count: int) -> None:
    """Refuse a sheet or a matrix with too many rows times columns."""
    if count > MAX_CELLS:
        raise TooLargeError(f"{place} has more than the limit of {MAX_CELLS:,} cells.")
