"""A backtest's refits on disk, so that it can go on where it stopped."""

import contextlib
import hashlib
import zipfile
from collections.abc import Collection
from pathlib import Path

import numpy as np

from epidence.api import inputs
from epidence.api.analysis import MARKER
from epidence.authorship import record_in
from epidence.errors import InputError
from epidence.files import replacing, write_json
from epidence.forecasting.backtesting import Sampled
from epidence.posterior.problem import Problem
from epidence.replacement import check_folder, remove
from epidence.runs.folder import read_record

FORMAT = 1


def key_of(problem: Problem, place: str) -> str:
    """Equal for two refits only if they have the same posterior, at the same place and origin."""
    observations = problem.observations
    shares = {name: table.round(6).tolist() for name, table in observations.shares.items()}
    facts = (
        problem.model.document.fingerprint(),
        observations.digest,
        observations.baseline,
        shares,
        problem.unknowns.labels,
    )
    return hashlib.sha256(f"{place}{facts}{float(problem.population or 0)}".encode(errors="replace")).hexdigest()[:24]


class Refits:
    """Opening it refuses a folder that holds any other results, unless they may be replaced."""

    def __init__(self, out: Path, keys: Collection[str], weeks: int, seed: int | None, force: bool) -> None:
        self.folder = out / "refits"
        plan = self.folder / "plan.json"
        ours = plan.is_file() and record_in(out / MARKER).get("analysis") in (None, "backtest")
        earlier = read_record(plan, FORMAT) if ours else {}
        before = {str(key) for key in earlier.get("keys", ())}
        same = before <= set(keys) and earlier.get("weeks") == weeks and seed in (None, earlier.get("seed"))
        if same and not force:
            seed = earlier.get("seed")
        elif not earlier:
            check_folder(out, MARKER, force)
        elif force:
            remove([file for file in self.folder.glob("*.npz") if file.stem in before], out)
        else:
            raise InputError(
                f"{out} already holds results, of a backtest with another model, other settings or other data. Choose"
                " another --out, or give --force to replace them."
            )
        self.seed = inputs.chosen_seed(seed)
        write_json({"format": FORMAT, "seed": self.seed, "weeks": weeks, "keys": sorted(keys)}, plan)

    def read(self, key: str) -> Sampled | None:
        """None for one that is missing or damaged."""
        with (
            contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
            (self.folder / f"{key}.npz").open("rb") as file,
        ):
            stored = np.load(file)
            if (stored["format"], stored["seed"]) == (FORMAT, str(self.seed)):
                return Sampled(stored["draws"], str(stored["verdict"]))
        return None

    def write(self, key: str, sampled: Sampled) -> None:
        with replacing(self.folder / f"{key}.npz") as draft:
            np.savez(draft, format=FORMAT, seed=str(self.seed), draws=sampled.draws, verdict=sampled.verdict)
