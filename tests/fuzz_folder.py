"""Give every key of generators' descriptions odd values: python fuzz_folder.py SCRATCH FOLDER...

The checksum is taken out, as in a folder of release 0.2, so that only the limits protect.
"""

import copy
import json
import resource
import shutil
import signal
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

import ioecog
from ioecog.generators.card import card

MORE_BYTES, SECONDS_EACH = 2 * 2**30, 60
GONE = object()
ODD = [GONE, None, 0, -1, 0.5, 65, 10**4, 2**24, 10**30, float("nan"), "x", True, [], [[1]], {}]


def paths(value, above=()):
    """Yield the path of each key, and of each list's first item."""
    keys = value if isinstance(value, dict) else [0] if isinstance(value, list) and value else []
    for key in keys:
        yield (*above, key)
        yield from paths(value[key], (*above, key))


def changed(description, path, value):
    holder = description = copy.deepcopy(description)
    for key in path[:-1]:
        holder = holder[key]
    if value is GONE:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    return description


def use(folder, path):
    generator = ioecog.load(folder)
    repr(generator), card(generator)
    if path[0] != "facts" or "label_windows" in path:
        generator.sample(1, 1, seed=0)
    if {"field", "coupling"} & set(path):
        ioecog.sample_grid([generator] * 2, seed=0)


def main(scratch, *folders):
    with suppress(ioecog.IoecogError):
        use(folders[0], ["model"])  # threads and libraries take their room first
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + MORE_BYTES,) * 2)
    counts = Counter()
    for folder in folders:
        shutil.copytree(folder, scratch, dirs_exist_ok=True)
        description = json.loads((folder / "generator.json").read_text())
        description.pop("checksum", None)
        for path in paths(description):
            for value in ODD:
                text = json.dumps(changed(description, path, value))
                (scratch / "generator.json").write_text(text)
                signal.setitimer(signal.ITIMER_PROF, SECONDS_EACH)  # of the processor's time
                try:
                    use(scratch, path)
                    counts["sampled"] += 1
                except ioecog.IoecogError:
                    counts["refused"] += 1
                except Exception as error:
                    print(f"{folder.name} {path} {value}: {error!r:.200}", file=sys.stderr)
                    counts["failed"] += 1
    print(json.dumps(counts))
    sys.exit(counts["failed"] > 0)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
