"""Comparing runs, or models that are fitted first."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Unpack

from epidence.api import fits, inputs
from epidence.api.commands import command_line
from epidence.api.comparison import MARKER, Comparison
from epidence.api.inputs import Reading
from epidence.api.options import Options
from epidence.api.progress import progress_bar
from epidence.api.run import Run
from epidence.api.subjects import Subject, result_of
from epidence.errors import InputError
from epidence.evidence.comparison import rank
from epidence.evidence.contest import fair_problems
from epidence.files import PathLike
from epidence.language.loading import changed
from epidence.posterior.window import Choices, When, region_counts
from epidence.replacement import check_folder
from epidence.surveillance.reading import Data


def _prefixed(update: Callable[[str, float], None], name: str) -> Callable[[str, float], None]:
    return lambda stage, share: update(f"{name}: {stage}", share)


def compare(
    rivals: Sequence[Subject],
    data: Data | None = None,
    *,
    out: PathLike | None = None,
    start: When | None = None,
    end: When | None = None,
    region: str | None = None,
    population: float | None = None,
    series: str | Sequence[str] | None = None,
    disease: str | None = None,
    dynamics: str = "deterministic",
    sampler: str = "nuts",
    draws: int = 1000,
    seed: int | None = None,
    future: bool = True,
    force: bool = False,
    progress: bool = True,
    **reading: Unpack[Reading],
) -> Comparison:
    """Say which model the data support, by evidence and by prediction.

    Args:
        rivals: Two or more runs or result folders; or, with `data`, models.
        data: Fit the models alike to these data first. The options of the window, of reading and of the sampler apply
            only then.
        out: A folder for the report, the tables, the figure and any runs fitted here.
        start: Day 0, the date of the initial state. By default, the model or the data decide.
        end: The last day to fit. By default, the model's or the data's last.
        region: A region of the file, "Country/Province", or "all" for their sum.
        population: The number of people. By default, that of the data or of the model.
        series: Fit only these series. By default, those that every model explains.
        disease: Give every model the periods and delays of this disease, such as "covid-19".
        dynamics: "deterministic", or "stochastic", in which whole people move at random. It suits small counts.
        sampler: "nuts"; "smc", which is slower but copes with several modes; or "nutpie", to check our NUTS against.
        draws: Draws a chain to begin with, or particles a run.
        seed: The same seed gives the same draws. By default one is chosen and recorded.
        future: Work out the leave-future-out score, which needs refits.
        force: Replace earlier results in `out`. Your own files there are kept.
        progress: Show progress on stderr.
        **reading: `columns`, `kinds`, `date_format`, `decimal`, `sheet`, `where`, `year` and `repairs`, as in
            `read_data`.

    Returns:
        A `Comparison`.

    Example:
        >>> comparison = epidence.compare(["runs/school", "runs/school-seir"], future=False, progress=False)
        >>> len(comparison.table)
        2
    """
    if isinstance(rivals, str) or len(rivals) < 2:
        raise InputError("A comparison needs at least two runs, or two models with --data.")
    options = Options.among(locals())
    choices, seed = options.window, options.sampling.seed
    if out is not None:
        check_folder(out, MARKER, force)
    given = [str(rival._path or rival._result.model.name) if isinstance(rival, Run) else str(rival) for rival in rivals]
    stated = {"data": data, **options.of_the_problem, **(options.of_the_sampler if data is not None else {})}
    command = command_line(["compare", given], stated | {"no_future": not future, "seed": seed, "out": out})
    runs: dict[str, Run] = {}
    notes: list[str] = []
    with progress_bar(progress) as update:
        if data is None:
            loaded = []
            for name, rival in zip(given, rivals, strict=True):
                if (result := result_of(rival)) is None:
                    raise InputError(f"{name} is not a result folder. To fit models and compare them, give --data.")
                loaded.append(result)
            if choices != Choices() or disease is not None or dynamics != "deterministic" or any(reading.values()):
                raise InputError(
                    "Runs are compared as they were fitted. The window, region, series, disease and dynamics apply"
                    " only with --data."
                )
            results = inputs.labelled(
                loaded, [result.model.name for result in loaded], [Path(name).name for name in given], given
            )
        else:
            stored = [result_of(rival) for rival in rivals]
            for name in (name for name, result in zip(given, stored, strict=True) if result and result.from_pymc):
                raise InputError(
                    f"{name} is the fit of a PyMC model, which its folder cannot refit. Give a model file."
                )
            opened = [
                result.model if result else inputs.open_model(str(rival))
                for rival, result in zip(rivals, stored, strict=True)
            ]
            opened = [changed(model, disease=disease) for model in opened]
            source = inputs.open_source(data, opened, **reading)
            problems, notes = fair_problems(
                inputs.labelled(opened, [model.name for model in opened], given),
                region_counts(opened[0], source, region),
                choices,
            )
            if progress:
                fits.tell_reading(*next(iter(problems.values())))
            results = {
                name: fits.sampled(*posed, options, _prefixed(update, name), command)
                for name, posed in problems.items()
            }
            runs = {name: Run(result) for name, result in results.items()}
        warnings = dict.fromkeys(line for result in results.values() for line in result.counts.warnings)
        comparison = Comparison(rank(results, seed, update, future), notes, command, runs, list(warnings))
        comparison._inputs = inputs.paths(given, data)
        if out is not None:
            update("Writing the reports", 1)
            comparison.save(out, force)
    return comparison
