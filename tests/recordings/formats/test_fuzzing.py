"""Whatever the bytes, our own parsers give a result or an `IoecogError`, within caps.

The inputs run in a process of their own, so that the caps can end it.
"""

import random
import resource
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import pytest
import writers
from helpers import ROOT, run

from ioecog import IoecogError
from ioecog.params.data import Reading
from ioecog.recordings.formats.readers import READERS, extension
from ioecog.recordings.formats.tables import read_table
from ioecog.recordings.names import is_auxiliary, pair_up

CPU_SECONDS, MORE_BYTES = 120, 2**30
TOKENS = [
    *(bytes([byte]) for byte in b'"\n\r\t,;| -+.0e:=[]\0\x14\x15\xff\xb5\xd0'),
    *(b"nan", b"inf", b"-1", b"1e308", b"1e-320", b"99999999", b"\xff\xfe", b"@@", b"artifact"),
    *(b"10:00:00", b"time", b"9" * 5000, b'" ' * 5000, b"," * 5000, b"\n" * 5000, b"1," * 5000),
]
OWN = writers.made(seconds=3, sfreq=32, pause=2, notes=[(1, "artifact")])
TABLE = 'Our list\npath\tsfreq\tlabel\n"a b.edf"\t173,61\tµ\nc.edf\t1e3\t"x ""y"""\n'
# A sample's writer, and the file of it that is spoilt.
SAMPLES = {
    "table.tsv": (lambda path, own: path.write_text(TABLE, "utf-8"), "table.tsv"),
    "table.csv": (lambda p, own: p.write_text(TABLE.replace("\t", ";"), "utf-8"), "table.csv"),
    "a.csv": (writers.text, "a.csv"),
    "a.txt": (lambda path, own: writers.text(path, own, " "), "a.txt"),
    "a.edf": (writers.edf, "a.edf"),
    "a.vhdr": (writers.brainvision, "a.vhdr"),
    "b.vhdr": (writers.brainvision, "b.vmrk"),
    "a.lay": (writers.persyst, "a.lay"),
    "a.trc": (writers.micromed, "a.trc"),
    "c.eeg": (writers.nihon_kohden, "c.eeg"),
    "d.eeg": (writers.nihon_kohden, "d.LOG"),
}


def spoilt(content, rng):
    content = bytearray(content)
    telling = [n for n, byte in enumerate(content) if byte not in b" \0"]
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.choice(telling[: rng.choice([30, 200, len(telling)])])
        token = rng.choice([*TOKENS, *[rng.randbytes(rng.choice([1, 4]))] * 8])
        # Binary headers tell most where their fields stay in place.
        content[at : at + rng.choice([len(token)] * 4 + [0, 9])] = token
    return content[: rng.choice([None] * 9 + [rng.randrange(1, len(content) + 1)])]


def parse(path):
    """Call the parser itself, without the net that turns any exception into a reason."""
    if path.stem == "table":
        return [(row.word("path"), row.number("sfreq")) for row in read_table(path, ["path"])]
    contents = READERS[extension(path)](path, Reading())
    pair_up([name for name in contents.names if not is_auxiliary(name)], ["LH1"])
    return [own.values([0], 0, own.samples) for own in contents.streams if own.samples]


def fuzz(folder, inputs, seed=0):
    warnings.simplefilter("ignore")
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + MORE_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS,) * 2)
    for name, (write, target) in SAMPLES.items():
        write(folder / name, OWN)
        whole, rng, results = (folder / target).read_bytes(), random.Random(seed), 0
        for _ in range(inputs):
            (folder / target).write_bytes(spoilt(whole, rng))
            with suppress(IoecogError):
                parse(folder / name)
                results += 1
        assert 0 < results < inputs, f"{name}: {results} of {inputs} were read"


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are set as Linux sets them")
def test_spoilt_files_give_a_result_or_a_reason(tmp_path):
    run(sys.executable, __file__, tmp_path, 500, PYTHONPATH=str(ROOT / "tests"))


if __name__ == "__main__":
    fuzz(Path(sys.argv[1]), *map(int, sys.argv[2:]))
