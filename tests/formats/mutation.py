"""Damages our own files at random. Each must then be read, or refused with a sentence.

For a long round: `python -m tests.formats.mutation raw 120`, with an ending and the CPU seconds.
"""

import random
import re
import sys
import time
import traceback

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats import export_caveats, read_network, write_network
from engine.formats.psse.dyr import read_dyr
from tests.formats.files import equipped_raw
from tests.support import ROOT, SAMPLES

ENDINGS = ("raw", "dyr", "pwf", "m", "mat")
_WORDS = (
    *("", "0", "-0", "1", "-1", "2", "3", "4", "0.", ".5", "-.5", "99999", "1e308", "-1e308"),
    *("1e-320", "nan", "Inf", "9" * 25, "1e9", "'", "''", "/", ",", ";", "[", "]", "(", "{", "Q"),
    *("D", "FBAN", "é", "²", "\x00", "\n"),
)
_WORD = re.compile(rb"[^\s,;]+")
_SLOWEST_S = 2.0


def originals(ending):
    """The contents of the small files of this ending."""
    folders = (SAMPLES, ROOT / "tests" / "cases")
    paths = sorted(path for folder in folders for path in folder.rglob(f"*.{ending}"))
    contents = [path.read_bytes() for path in paths if path.stat().st_size < 6000]
    equipped = read_network(InputFile("a.raw", equipped_raw().encode()))
    if ending in ("m", "mat"):
        plain = read_network(SAMPLES / "four_bus.m")
        contents += [write_network(network, f".{ending}") for network in (plain, equipped)]
    if ending == "raw":
        contents += [equipped_raw().encode()] * (len(contents) // 2)
    if ending == "pwf":
        contents += [(ROOT / "tests" / "cases" / "equipped.pwf").read_bytes()] * len(contents)
    return contents


def mutated(content, rng, is_binary=False):
    """One to three changes, to bytes, to words or to lines."""
    for _ in range(rng.choice((1, 1, 2, 3))):
        lines = content.split(b"\n")
        at = rng.randrange(len(content) + 1)
        row = rng.randrange(len(lines))
        word = rng.choice(_WORDS).encode()
        match rng.choice((0, 0, 0, 0, 1, 2) if is_binary else range(14)):
            case 0:
                content = content[:at] + bytes([rng.choice((0, 255, at % 256))]) + content[at + 1 :]
            case 1:
                content = content[:at] + content[at + rng.choice((1, 8, 99999)) :]
            case 2:
                content = content[:at] + word + content[at + len(word) :]
            case 3:
                content = b"\n".join(lines[:row] + lines[row + 1 :])
            case 4:
                content = b"\n".join([*lines[:row], rng.choice(lines), *lines[row:]])
            case _ if words := list(_WORD.finditer(content)):
                start, end = rng.choice(words).span()
                content = content[:start] + word.rjust(end - start) + content[end:]
    return content


def check(ending, content):
    """Whether the file was read. What is read must also be written, or refused with a sentence."""
    started = time.process_time()
    file = InputFile(f"damaged.{ending}", content)
    try:
        if ending == "dyr":
            read_dyr(file)
        else:
            network = read_network(file)
            for suffix in (".raw", ".m") if len(content) % 4 == 0 else ():
                write_network(network, suffix)
                export_caveats(network, suffix)
    except InputError as error:
        assert file.name in str(error)
        return False
    finally:
        assert time.process_time() - started < _SLOWEST_S
    return True


def rounds(ending, seed):
    """Damaged files without end."""
    rng = random.Random(seed)
    contents = originals(ending)
    while True:
        yield mutated(rng.choice(contents), rng, is_binary=ending == "mat")


def main(ending, seconds, seed=1):
    """Prints each kind of failure once."""
    failures = set()
    outcomes = []
    for content in rounds(ending, seed):
        try:
            outcomes.append(check(ending, content))
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            place = tuple((frame.filename, frame.lineno) for frame in frames[-3:])
            if place not in failures:
                failures.add(place)
                print(f"File {len(outcomes)}:", *traceback.format_exception(error, limit=-3))
        if time.process_time() > float(seconds):
            break
    print(f"{len(outcomes):,} files, {sum(outcomes):,} read, {len(failures)} kinds of failure")


if __name__ == "__main__":
    main(*sys.argv[1:])
