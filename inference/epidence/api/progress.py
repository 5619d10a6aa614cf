"""Progress on standard error: a bar in a terminal, and a line a stage elsewhere."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(shown: bool) -> Iterator[Callable[[str, float], None]]:
    if not shown:
        yield lambda stage, share: None
        return
    from rich import console, progress

    screen, seen = console.Console(stderr=True), set()
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    live = screen.is_terminal or screen.is_jupyter
    with (
        progress.Progress(*columns, console=screen, transient=True, redirect_stdout=False)
        if live
        else contextlib.nullcontext() as bar
    ):
        task = bar.add_task("Starting", total=1) if bar else None

        def update(stage: str, share: float) -> None:
            if bar and task is not None:
                bar.update(task, description=stage, completed=min(share, 0.999))
            elif stage not in seen:
                seen.add(stage)
                print(f"{stage} ...", file=sys.stderr, flush=True)

        yield update
