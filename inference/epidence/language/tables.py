"""The [tables] section: numbers for each level, or each pair of levels."""

import itertools

import numpy as np

from epidence.errors import listing
from epidence.language.arrays import Array, Arrays, axes_of
from epidence.language.entries import Entry
from epidence.language.expression import number


def read_table(entry: Entry, arrays: Arrays) -> Array:
    example = f'For example {entry.name} = {{ by = "age", values = [2e5, 8e5] }}, or file = "{entry.name}.csv".'
    if not isinstance(entry.value, dict) or not entry["by"] or bool(entry["values"]) == bool(entry["file"]):
        raise entry.error('needs "by", and either "values" or "file"', example)
    entry.allow("by", "values", "file", *["column", "sheet", "decimal", "subset", "missing"] * bool(entry["file"]))
    dimensions = arrays.strata.by(entry["by"], repeats=2)
    with entry.reading():
        shape = arrays.shape(axes_of(dimensions))
    if entry["file"]:
        from epidence.language.table_files import figures_in_file

        figures = figures_in_file(entry, [(name, arrays.strata.levels[name]) for name in dimensions])
    else:
        figures = {cell: item.number() for cell, item in arrays.strata.spread(entry["values"], dimensions).items()}
    cells = list(itertools.product(*(arrays.strata.levels[name] for name in dimensions)))
    if entry["missing"]:
        figures = dict.fromkeys(cells, entry["missing"].number()) | figures
    if missing := [f"{entry.name}[{','.join(cell)}]" for cell in cells if cell not in figures]:
        had = [len({cell[i] for cell in figures}) for i in range(len(shape))]
        given, needed = (" × ".join(map(str, sizes)) for sizes in (had, shape))
        sizes = f"it is {given} where the levels need {needed}, so " * (len(shape) > 1 and had != shape)
        hint = f"Give one for every level of {' and '.join(dict.fromkeys(dimensions))}, or "
        hint += "add missing = 0." if entry["file"] and had == shape else "take the level out of [strata]."
        raise entry.error(f"has the wrong shape: {sizes}there is no figure for {listing(missing, 5)}", hint)
    return Array(axes_of(dimensions), np.fromiter((number(figures[cell]) for cell in cells), np.object_).reshape(shape))
