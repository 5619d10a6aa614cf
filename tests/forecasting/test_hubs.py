import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

import epidence
from epidence import InputError
from epidence.forecasting import hubs, others, submission
from outbreaks import fit
from steady import STEADY, reports

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]


def optional(values):
    return {"required": None, "optional": list(values)}


def weeks(first, count=12):
    return optional(pd.date_range(first, periods=count, freq="7D").strftime("%Y-%m-%d"))


def hub(reference="reference_date", first="2021-01-02", first_end="2021-01-02", units="count", **columns):
    """FluSight's layout, by default."""
    ids = {
        reference: weeks(first),
        "target": optional(["wk inc flu case"]),
        "horizon": optional([-1, 0, 1, 2, 3]),
        "location": optional(["US", "01", "02"]),
        "target_end_date": weeks(first_end, 16),
    } | columns
    paths = {"type": "character", "max_length": 3, "min_samples_per_task": 50, "max_samples_per_task": 50}
    outputs = {
        "quantile": {
            "output_type_id": {"required": LEVELS},
            "is_required": True,
            "value": {"type": "double", "minimum": 0},
        },
        "sample": {
            "output_type_id_params": paths | {"compound_taskid_set": [reference, "location", "target"]},
            "is_required": False,
            "value": {"type": "integer", "minimum": 0},
        },
    }
    about = {
        "target_id": "x",
        "target_keys": {"target": "wk inc flu case"},
        "target_units": units,
        "is_step_ahead": True,
    }
    peak = {"target_id": "peak", "target_keys": {"target": "peak"}, "is_step_ahead": False}
    tasks = [
        {"task_ids": ids, "output_type": outputs, "target_metadata": [about]},
        {"task_ids": ids | {"target": optional(["peak"])}, "output_type": outputs, "target_metadata": [peak]},
    ]
    return json.dumps({"rounds": [{"round_id": reference, "round_id_from_variable": True, "model_tasks": tasks}]})


RESPICAST = hub(
    "origin_date", "2021-01-06", "2021-01-03", "cases per 100,000 population", horizon=optional(range(-1, 5))
)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Daily reports to Saturday 2021-01-30 in three regions, and a fourth with too few. Weekly ones to a Sunday."""
    home = tmp_path_factory.mktemp("hubs")
    (model := home / "m.toml").write_text(STEADY)
    sizes, table = {"01": 1, "02": 3, "99": 1, "US": 0}, reports(28).set_index("date")
    both = pd.concat([(table * size).assign(region=name) for name, size in sizes.items()]).reset_index()
    epidence.fit_regions(model, both, out=home / "regions", draws=100, seed=1, workers=1, progress=False)
    fit(model, reports(57)[1::7], draws=100, population=200_000, out=home / "sundays")
    return home


def test_a_folder_of_regions_makes_one_submission(home, write, command, tmp_path):
    words = ("forecast", home / "regions", "--hub", write("tasks.json", hub()), "--out", tmp_path / "f.csv")
    code, text, _ = command(*words)
    assert (code, "no forecast, of US" in text, "99 is left out" in text) == (0, True, True)
    rows = pd.read_csv(tmp_path / "f.csv", dtype=str)
    assert ",".join(rows) == "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
    assert (set(rows["reference_date"]), set(rows["location"])) == ({"2021-02-06"}, {"01", "02"})
    ends = dict(zip(rows["horizon"], rows["target_end_date"], strict=True))
    assert ends == {"0": "2021-02-06", "1": "2021-02-13", "2": "2021-02-20", "3": "2021-02-27"}
    assert rows["value"].str.isdigit().all()
    medians = rows[rows["output_type_id"] == "0.5"]["value"].astype(int)
    assert medians.to_numpy() == pytest.approx([700] * 4 + [2100] * 4, rel=0.1)
    paths = rows[rows["output_type"] == "sample"].groupby("output_type_id")
    assert (len(paths), set(paths.size()), set(paths["location"].nunique())) == (100, {4}, {1})
    assert (command(*words)[0], command(*words, "--location", "01")[0]) == (0, 2)


def test_respicast_gets_its_own_weeks_and_rates(home, write):
    rows = epidence.forecast(home / "sundays", hub=write("tasks.json", RESPICAST), location="01").table
    medians = rows[rows["output_type_id"] == 0.5]
    assert set(medians["origin_date"]) == {pd.Timestamp("2021-03-10")}
    assert list(zip(medians["horizon"], medians["target_end_date"].dt.day, strict=True)) == [
        (1, 7),
        (2, 14),
        (3, 21),
        (4, 28),
    ]
    assert medians["value"].to_numpy() == pytest.approx([350] * 4, rel=0.1)


def test_figures_that_are_not_whole_are_the_rate_already(home, write):
    rates = reports(57)[1::7].assign(confirmed=lambda table: table["confirmed"] + 0.3)
    run = fit(home / "m.toml", rates, draws=100, population=200_000)
    rows = epidence.forecast(run, hub=write("tasks.json", RESPICAST), location="01").table
    assert rows[rows["output_type_id"] == 0.5]["value"].to_numpy() == pytest.approx([700] * 4, rel=0.1)


def test_a_target_is_of_the_runs_disease_and_comments_are_allowed(write):
    rounds = [json.loads(hub().replace("flu", name))["rounds"][0] for name in ("flu", "covid")]
    text = json.dumps({"schema": "https://example.org//a", "rounds": rounds}).replace("[{", '[ // "one\n{ /* two */', 1)
    tasks = hubs.read_tasks(write("tasks.json", text))
    assert hubs.chosen_target(tasks, None, ["confirmed"], "covid-19")[0].target == "wk inc covid case"
    assert hubs.chosen_target(tasks, "wk inc flu case", ["confirmed"], "rsv")[0].target == "wk inc flu case"
    with pytest.raises(InputError, match="The run is of rsv"):
        hubs.chosen_target(tasks, None, ["confirmed"], "rsv")


def test_a_required_week_that_is_past_is_as_reported(home, write):
    tasks = write("tasks.json", hub(horizon={"required": [-1, 0], "optional": None}))
    rows = epidence.forecast(home / "regions", hub=tasks, location="01").table
    assert set(rows[rows["horizon"] == -1]["value"]) == {reports(28)["confirmed"].diff(7).iloc[-1]}


@pytest.mark.parametrize(
    ("run", "tasks", "options", "complaint"),
    [
        ("regions/01", hub(), {"reference_date": "2021-02-07"}, "does not list the reference_date 2021-02-07"),
        ("regions/01", hub(first="2022-01-01"), {}, "does not list the reference_date 2021-02-06"),
        ("regions/01", hub(), {"reference_date": "2021-01-02"}, "asks for no week after 2021-01-30"),
        ("regions/01", hub(), {"location": "1"}, 'no location "1"'),
        ("regions/01", hub(), {"target": "peak"}, "is not a figure for each of the weeks"),
        ("regions/01", hub(), {"target": "wk inc flu cases"}, 'Did you mean "wk inc flu case"'),
        ("regions/01", hub(units="proportion"), {}, "holds counts"),
        ("regions/01", hub(location={"required": ["01", "02"]}), {}, "must be a forecast for location 02"),
        ("regions/01", hub(age_group=optional(["0-17", "18+"])), {}, "by age_group"),
        ("regions/01", RESPICAST, {}, "does not know its population"),
        ("regions/01", "[]", {}, "does not describe a hub's tasks"),
        ("sundays", hub(), {"location": "01"}, "end on a Sunday, and those of .* on a Saturday"),
    ],
    ids=range(12),
)
def test_what_the_hub_would_reject_is_refused(home, write, run, tasks, options, complaint):
    with pytest.raises(InputError, match=complaint):
        epidence.forecast(home / run, hub=write("tasks.json", tasks), **options)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda t: t.drop(index=0), "the quantiles must be"),
        (lambda t: t.iloc[:-1], "needs 50 samples"),
        (lambda t: t.assign(value=t["value"] + 0.5), "whole number"),
        (lambda t: t.assign(value=t["value"] - 1), "must lie from 0"),
        (lambda t: t.assign(value=1000 - t["value"]), "must not fall"),
        (lambda t: t.assign(horizon=4), "horizon cannot be 4"),
        (lambda t: pd.concat([t, t[:1]]), "repeated"),
        (lambda t: t[t["output_type"] == "sample"], "quantile is required"),
    ],
)
def test_the_check_finds_each_fault(write, spoil, complaint):
    task, day = hubs.read_tasks(write("tasks.json", hub()))[0], dt.date(2021, 2, 6)
    table = submission.submission(task, day, {0: day}, {"01": np.arange(200.0)[:, None]})
    assert complaint in " ".join(submission.faults(task, spoil(table)))


def test_flusights_own_description_is_met(tidy):
    rounds = hubs.chosen_target(hubs.read_tasks(tidy / "flu/tasks.json"), None, ["admissions"])
    task, reference = hubs.chosen_round(rounds, None, dt.date(2024, 1, 6))
    ends = submission.horizons_given(task, reference, dt.date(2024, 1, 6))
    table = submission.submission(task, reference, ends, {"06": np.ones((400, 4))})
    assert (task.target, reference, ends[0], len(table)) == (
        "wk inc flu hosp",
        dt.date(2024, 1, 13),
        reference,
        4 * 123,
    )


AGES = """
name = "ages"
compartments = ["S", "I"]
infected = ["I"]
[strata]
age = ["young", "old"]
[flows]
infection = { from = "S", to = "I", rate = "1e-12 * I" }
arrival = { to = "I", rate = "100 * level" }
departure = { from = "I", rate = "0.01" }
[parameters]
level = { prior = "LogNormal(mu=0, sigma=1)", by = "age" }
[initial]
S = 1000
[observe]
confirmed = { flows = ["arrival"], by = "age", distribution = "Poisson" }
positive = { level = "level / 10", by = "age", distribution = "Binomial", trials = "tested" }
"""


def test_levels_are_forecast_apart_and_summed_for_a_hub(write):
    table = pd.DataFrame(
        {"date": date, "age": age, "new_cases": 100 * size, "positive": 50 * size, "tested": 500}
        for date in pd.date_range("2021-01-02", "2021-01-30")
        for age, size in (("young", 1), ("old", 2))
    )
    run = fit(write("m.toml", AGES), table, draws=100)
    medians = epidence.forecast(run, days=7).table.query("output_type_id == 0.5").set_index("target")["value"]
    levels = {
        "wk inc case[young]": 700,
        "wk inc case[old]": 1400,
        "wk prev positive[young]": 0.1,
        "wk prev positive[old]": 0.2,
    }
    assert medians.to_dict() == pytest.approx(levels, rel=0.03)
    rows = epidence.forecast(run, hub=write("tasks.json", hub()), location="01").table
    assert rows[rows["output_type_id"] == 0.5]["value"].to_numpy() == pytest.approx([2100] * 4, rel=0.03)


@pytest.mark.slow
def test_states_fitted_with_waves_keep_the_others_and_make_a_submission(tidy, tmp_path):
    window = {"start": "2023-10-28", "end": "2024-01-06", "disease": "influenza", "draws": 100, "seed": 1}
    table = pd.read_csv(tidy / "flu/final.csv", dtype={"location": str}).query("location in ['06', '50']")
    epidence.fit_regions("waves", table, out=tmp_path / "both", workers=1, progress=False, **window)
    alone = fit("waves", tidy / "flu/final.csv", region="06", out=tmp_path / "alone", **window)
    kept = [others.kept(epidence.load(tmp_path / name)._result)["admissions"] for name in ("both/06", "alone")]
    assert ([own.shape[1] for own in kept], kept[1].index[-1]) == ([1, 52], pd.Timestamp("2024-01-06"))
    for run, places in ((tmp_path / "both", {"06", "50"}), (alone, {"06"})):
        rows = epidence.forecast(run, hub=tidy / "flu/tasks.json").table
        assert (set(rows["location"]), set(rows["reference_date"])) == (places, {pd.Timestamp("2024-01-13")})
