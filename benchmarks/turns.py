"""Benchmarks in parts. A turn holds every side of a ratio, and is kept whole or not at all."""

import argparse
import contextlib
import json
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

type Rows = list[dict[str, Any]]


def parser_for(description: str | None, seeds: Sequence[int]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=seeds, help="a turn for each (default: %(default)s)")
    parser.add_argument("--keep", type=Path, help="a folder of finished turns to go on from; empty it for new code")
    return parser


@contextlib.contextmanager
def folder_for(name: str, keep: Path | None) -> Iterator[Path]:
    """A folder inside `keep`, or else a passing one."""
    with tempfile.TemporaryDirectory() as passing:
        folder = (keep or Path(passing)).resolve() / name
        folder.mkdir(parents=True, exist_ok=True)
        yield folder


def turn(folder: Path, name: str, work: Callable[[], Rows]) -> Rows:
    """The rows that `work` gives, unless `folder` holds them. `name` must tell all that they depend on."""
    kept, unfinished = folder / f"{name}.json", folder / "unfinished"
    if not (earlier := kept.exists()):
        unfinished.write_text(json.dumps(work()))
        unfinished.replace(kept)
    print(f"{name}{', from an earlier run' * earlier}: {kept.read_text()}", file=sys.stderr, flush=True)
    return json.loads(kept.read_text())
