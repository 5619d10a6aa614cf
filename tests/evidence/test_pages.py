import re

import pytest
import tomli_w

import epidence


def test_a_page_of_variants_is_made_from_the_fits_that_are_kept(school, write, tmp_path, monkeypatch):
    fits = {"fixed": {"set": {"gamma": 0.9}, "draws": 200}, "free": {}}
    variants = {"model": "sir", "data": "boarding-school", "parameter": "gamma", "fits": fits}
    plan = {"title": "Gamma", "introduction": "Is it 0.9?", "variants": variants, "settings": {"all": {"title": "All"}}}
    (tmp_path / "papers").mkdir()
    write("papers/gamma.toml", tomli_w.dumps(plan))
    monkeypatch.setattr("epidence.api.papers.bundled", lambda _: tmp_path)
    kept = tmp_path / "runs" / "gamma" / "all"
    school.save(kept / "free")
    (page,) = epidence.reproduce(out=tmp_path / "results", runs=tmp_path / "runs", progress=False)
    assert "epidence fit sir boarding-school --draws 200 --set gamma=0.9 --seed 1 --out fixed" in page.read_text()
    median, gain = re.search(r"\| free \| pass \| \S+ \| (\S+) .*? ± .*?\| (\S+) ±", page.read_text()).groups()
    assert float(median) == pytest.approx(school.summary["median"]["gamma"], abs=1e-3)
    lower = epidence.load(kept / "fixed").record["log_evidence"]
    assert float(gain) == pytest.approx(school.record["log_evidence"] - lower, abs=0.01)
