"""Write example.csv again from the true values in example.toml."""

from pathlib import Path

import numpy as np
import pandas as pd

from epidence.language.loading import load_model
from epidence.posterior.distributions.negative_binomial import NegativeBinomial
from epidence.quantities.draws import Draws, Setting

HERE = Path(__file__).parent
DAYS, SEED = 75, 1


def main() -> None:
    model, rng = load_model(HERE / "example.toml"), np.random.default_rng(SEED)
    own = model.defaults
    outputs = Draws.at_point(model, Setting(own.start, own.population, own.baseline)).solve(DAYS).outputs
    table = pd.DataFrame(index=pd.date_range(own.start, periods=DAYS + 1, name="date"))
    for name in ("confirmed", "recovered", "deaths"):
        shapes = {"dispersion": np.array(model.series[name].dispersion)}
        counts = NegativeBinomial().draw(outputs[name][0], shapes, rng)
        table[name] = (own.baseline[name] + counts.cumsum()).astype(int)
    table.insert(1, "active", table["confirmed"] - table.pop("recovered") - table["deaths"])
    title = "# SIMULATED from musa2021 with the values in example.toml. These are not real people.\n"
    (HERE / "example.csv").write_text(title + table.to_csv(lineterminator="\n"))


if __name__ == "__main__":
    main()
