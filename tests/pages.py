"""The files that a page of the docs tells its reader to save."""

import re
from pathlib import Path


def saved_from(page, folder):
    text = (Path(__file__).parents[1] / "docs" / page).read_text("utf-8")
    for name, content in re.findall(r"as\s`(\S+)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        (folder / name).write_text(content, "utf-8")
    return folder
