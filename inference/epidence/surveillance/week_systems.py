"""Whether a table's numbered weeks are epidemiological ones, which end on Saturday, where its header does not say."""

import re
from collections.abc import Sequence

from epidence.surveillance import vocabulary
from epidence.surveillance.cells import text_of
from epidence.surveillance.lexicon import US_STATES, word_set
from epidence.surveillance.tables import Table

# The FluView files of the CDC number weeks as its MMWR does.
_FLUVIEW = word_set("regiontype ilitotal totalspecimens")
# The Americas count weeks from Sunday. These headers are of their agencies, and of Taiwan's, which does too.
_OWN_HEADERS = re.compile("ubigeo|diresa|ibge|sivigila|^(發病|就診|研判|通報)(年份|週別)|^縣市")
_NAMED = re.compile(r"(semana|week|semaine) epid|epi\w* ?week|\b(mmwr|nndss|fluview|ilinet|paho|sinan|sivigila|ew)\b")
_AMERICAS = word_set(
    "argentina bolivia brazil brasil canada chile colombia costarica cuba dominicanrepublic ecuador elsalvador"
    " guatemala honduras mexico nicaragua panama paraguay peru puertorico uruguay venezuela"
)


def week_system(table: Table) -> str:
    """A word to add to the weeks' header: " MMWR" if they surely end on Saturday, " epi" if likely, or none."""
    header = [vocabulary.folded(name) for name in table.header[:200]]
    if _FLUVIEW & set(header):
        return " MMWR"
    named = titled_epidemiological(table) or any(_AMERICAS & set(vocabulary.words(name)) for name in table.names)
    across = [name for name in table.header[:200] if not vocabulary.time_role(name)]
    columns = [across, *list(zip(*table.sample[:60], strict=False))[:20]]
    return " epi" * (named or any(map(_OWN_HEADERS.search, header)) or any(map(_are_states, columns)))


def titled_epidemiological(table: Table) -> bool:
    return any(_NAMED.search(" ".join(vocabulary.words(name))) for name in table.names)


def _are_states(cells: Sequence[object]) -> bool:
    return 2 * sum(vocabulary.folded(text_of(cell)) in US_STATES for cell in cells) > len(cells)
