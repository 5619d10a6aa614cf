"""A model whose forecasts have closed forms, and reports from it."""

import numpy as np
import pandas as pd

# Cases arrive at 100 × level a day, whatever else happens.
STEADY = """
name = "steady"
compartments = ["S", "I"]
infected = ["I"]
[flows]
infection = { from = "S", to = "I", rate = "1e-12 * I" }
arrival = { to = "I", rate = "100 * level * exp(growth * t)" }
departure = { from = "I", rate = "0.01" }
[parameters]
level = { prior = "LogNormal(mu=0, sigma=1)" }
growth = 0
[initial]
S = 1000
[observe]
confirmed = { flows = ["arrival"] }
deaths = { flows = ["arrival"], fraction = 0.1 }
"""


def reports(days, growth=0.0):
    """From a Saturday on."""
    means = np.outer(np.exp(growth * np.arange(days + 1)), [100, 10])
    counts = np.random.default_rng(0).negative_binomial(20, 20 / (20 + means)) * (np.arange(days + 1) > 0)[:, None]
    return pd.DataFrame(
        counts.cumsum(axis=0), pd.date_range("2021-01-02", periods=days + 1, name="date"), ["confirmed", "deaths"]
    ).reset_index()
