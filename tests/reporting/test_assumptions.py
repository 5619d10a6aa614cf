"""A result names the assumptions that its R0 rests on."""

import html

import epidence
from outbreaks import fit, simulated


def test_a_latent_period_counts_though_no_formula_has_it_and_a_delay_does_not(tmp_path):
    model = tmp_path / "m.toml"
    model.write_text(
        'extends = "seir"\n[parameters]\nwait = 2\n[observe]\nactive = false\n'
        'confirmed = { flows = ["onset"], delay = "wait" }\n'
    )
    data, _ = simulated(model, 30, 1, set={"hidden_E": 100, "hidden_I": 100})
    run = fit(model, data, disease="covid-19", set={"gamma": 0.25}, draws=300, out=tmp_path / "run")
    (said,) = (paragraph for paragraph in str(run).split("\n\n") if paragraph.startswith("R0 rests on"))
    assert said.startswith("R0 rests on gamma, sigma, which")
    assert f"generation time of {run.summary['median']['generation_time']:.2f} days" in said
    assert "gamma is fixed at 0.250. Given for this run." in said
    assert "(Zhao et al. 2021)" in said
    assert said in str(epidence.load(tmp_path / "run"))
    assert "Zhao et al. 2021, Estimating the" in html.unescape((tmp_path / "run" / "report.html").read_text())
    assert "R0 depends most on beta (+1.00), over" in str(epidence.sensitivity(run))
    assert "--disease covid-19" in run.record["command"]


def test_an_r0_that_the_data_settle_rests_on_none(school_folder):
    assert "R0 rests on" not in str(epidence.load(school_folder))
