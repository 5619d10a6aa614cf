import base64
import io
import os
import re
import shutil
import xml.etree.ElementTree as ET

import pandas as pd
import pytest

import epidence
from epidence.files import safe_names, to_csv
from epidence.reporting.tables import to_latex
from outbreaks import IN_BED, SIR, fit

HOSTILE = "=<script>alert(1)</script> $x_{$ & \\input{y} 100%"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("hostile")
    (place / "m.toml").write_text(
        re.sub(r'(?m)(^name|^description|reason) = "[^"]*"', lambda m: f"{m[1]} = '{HOSTILE}'", SIR)
    )
    data = pd.DataFrame({"date": pd.date_range("1978-01-21", periods=15), "region": HOSTILE, "active": [1, *IN_BED]})
    fit(place / "m.toml", data, region=HOSTILE, out=place / "run", draws=500)
    return place / "run"


def test_the_page_is_whole_and_users_text_stays_text(folder):
    page = (folder / "report.html").read_text()
    assert "<script" not in page
    assert page.count("&lt;script&gt;alert(1)") > 4
    images = re.findall(r'<img src="([^"]*)"', page)
    assert len(images) > 8
    assert all(
        ET.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))).tag.endswith("svg")
        for source in images
    )


@pytest.mark.parametrize("width", [375, 1280])
def test_in_a_browser(folder, width):
    if not (browser := shutil.which(os.environ.get("EPIDENCE_BROWSER", "chromium"))):
        pytest.skip("needs Chromium on the PATH, or another Chrome named in EPIDENCE_BROWSER")
    from playwright.sync_api import sync_playwright

    address, faults, requests = (folder / "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(viewport={"width": width, "height": 800})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        drawn = page.evaluate(
            """() => [...document.images].map(image => {
                const canvas = new OffscreenCanvas(image.width, image.height).getContext("2d");
                canvas.drawImage(image, 0, 0, image.width, image.height);
                return new Set(new Uint32Array(canvas.getImageData(0, 0, image.width, image.height).data.buffer)).size;
            })"""
        )
        overflow = page.evaluate("document.documentElement.scrollWidth - innerWidth")
    assert not faults
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert len(drawn) > 8 and min(drawn) > 20
    assert overflow <= 0


@pytest.mark.parametrize(
    ("kind", "start", "tables"), [("svg", b"<?xml", "csv"), ("pdf", b"%PDF", "latex"), ("png", b"\x89PNG", None)]
)
def test_figures_and_tables_as_files(folder, tmp_path, kind, start, tables):
    epidence.report(folder, out=tmp_path / "r.html", figures=kind, tables=tables)
    assert all(
        (tmp_path / "figures" / f"{name}.{kind}").read_bytes().startswith(start)
        for name in ("fit", "rt", "priors", "diagram")
    )
    if tables == "csv":
        assert pd.read_csv(tmp_path / "tables" / "priors.csv")["reason"][0] == "'" + HOSTILE
    elif tables:
        assert r"\input" not in (tmp_path / "tables" / "priors.tex").read_text()


def test_text_is_escaped_and_numbers_are_not():
    table = pd.DataFrame({"@name": ["-a_b & $c", "ok"], "value": [-1.5, 2.0]})
    assert pd.read_csv(io.StringIO(to_csv(table))).to_dict("list") == {
        "'@name": ["'-a_b & $c", "ok"],
        "value": [-1.5, 2.0],
    }
    assert r"-a\_b \& \$c & -1.50 \\" in to_latex(table)


def test_names_never_become_unsafe_paths():
    names = safe_names(["Lagos", "../../etc", "a/b", "a_b", "CON", "Oyo", "oyo", "", "北京", "上海"])
    assert names["Lagos"] == "Lagos"
    assert len({name.lower() for name in names.values()}) == 10
    assert all(re.fullmatch(r"[\w -]+", name, re.ASCII) and name != "CON" for name in names.values())
