"""The examples, the notebooks and the manual's code run as their readers would run them."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import nbclient
import nbformat
import numpy as np
import pytest
from scenes import metres_between, xy

import movingpandas_langevin as ml
from movingpandas_langevin._command import main

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


def script(monkeypatch, name, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    runpy.run_path(str(ROOT / name), run_name="__main__")


def copy_tag_files(folder):
    for path in EXAMPLES.glob("*.csv"):
        shutil.copy(path, folder)


def page(monkeypatch, folder, name):
    """Run a page's Python blocks in turn, beside the examples' tag files, and return their variables."""
    copy_tag_files(folder)
    monkeypatch.chdir(folder)
    variables = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / name).read_text(encoding="utf-8"), re.DOTALL):
        exec(block, variables)
    return variables


@pytest.fixture
def files(tmp_path, islander, land):
    fixes = islander[1].to_crs(4326).df
    fixes.assign(lon=fixes.geometry.x, lat=fixes.geometry.y)[["lc", "lon", "lat"]].to_csv(tmp_path / "seal.csv")
    gpd.GeoSeries([land], crs=islander[1].df.crs).to_file(tmp_path / "land.gpkg")
    return tmp_path / "seal.csv", tmp_path / "land.gpkg"


def test_quickstart_cleans_a_simulated_seal(monkeypatch, capsys, tmp_path):
    script(monkeypatch, "examples/quickstart.py", "--out", tmp_path)
    (before, on_land), (after, still_on_land) = re.findall(r"(\d+) m, +(\d+)% on land", capsys.readouterr().out)
    assert int(after) < int(before) / 2
    assert int(on_land) > 0 == int(still_on_land)
    assert (tmp_path / "map.png").stat().st_size > 10_000


def test_quickstart_cleans_given_files(monkeypatch, tmp_path, files, islander, land):
    script(monkeypatch, "examples/quickstart.py", *files, "--out", tmp_path)
    clean = gpd.read_file(tmp_path / "clean.gpkg", layer="points").to_crs(islander[1].df.crs)
    assert (clean["kind"] == "fix").sum() == len(islander[1].df)
    assert not clean.intersects(land).any()
    assert (tmp_path / "map.png").exists()


def test_the_whale_recipe_reports_the_share_on_land(monkeypatch, capsys, files):
    script(monkeypatch, "examples/whale_recipe.py", *files)
    raw, *_, default = shares = re.findall(r"([\d.]+)% on land", capsys.readouterr().out)
    assert len(shares) == 4
    assert float(raw) > 0 == float(default)


@pytest.mark.xdist_group("ocean")
def test_the_readme_reaches_a_map_of_all_animals_and_its_command_runs(monkeypatch, tmp_path):
    assert len(page(monkeypatch, tmp_path, "README.md")["fits"]) == 3
    assert plt.gcf().axes[0].get_title() == "3 animals"
    command = re.search(r"^movingpandas-langevin (.*)", (ROOT / "README.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert main(command[1].split()) == 0
    assert gpd.read_file("clean.gpkg", layer="lines").DeployID.nunique() == 3
    assert len(gpd.read_file("clean.gpkg", layer="core_areas")) == 6
    assert "Hoy" in Path("study.html").read_text(encoding="utf-8")


@pytest.mark.xdist_group("ocean")
def test_the_guide_runs(monkeypatch, tmp_path):
    assert len(page(monkeypatch, tmp_path, "docs/guide.md")["paths"]) == 20
    assert "radius_95" in gpd.read_file(tmp_path / "clean.gpkg", layer="points")


@pytest.mark.xdist_group("ocean")
def test_the_page_on_studies_runs(monkeypatch, tmp_path):
    page(monkeypatch, tmp_path, "docs/studies.md")
    assert len(gpd.list_layers("clean.gpkg")) == 5
    assert all(Path(name).exists() for name in ("occupancy.tif", "study.pdf", "map.html"))


@pytest.mark.xdist_group("ocean")
def test_the_page_on_home_ranges_runs(monkeypatch, tmp_path):
    assert page(monkeypatch, tmp_path, "docs/ranges.md")["ranges"].resident.all()
    assert Path("use.tif").exists()


def test_the_page_on_behaviour_runs(monkeypatch, tmp_path):
    found = page(monkeypatch, tmp_path, "docs/behaviour.md")
    assert len(found["trips"]) == len(gpd.read_file("colony.gpkg", layer="trips")) == 9
    assert found["placed"].geometry.notna().all()


def test_the_page_on_particles_runs(monkeypatch, tmp_path):
    variables = page(monkeypatch, tmp_path, "docs/particles.md")
    tau = variables["fitted"].params["tau"]
    assert tau.lower < variables["model"].tau < tau.upper
    assert variables["run"].t == len(variables["model"].step_times)


def test_the_manuals_own_error_model_and_potential_work(monkeypatch, tmp_path):
    found = page(monkeypatch, tmp_path, "docs/extending.md")
    raw, clean = (metres_between(found[name], found["truth"]).mean() for name in ("fixes", "clean"))
    assert clean < raw / 2
    off_ring = np.hypot(*(xy(found["patrol"]) - found["ring"].centre).T) - 1000
    assert off_ring.std() == pytest.approx(200, rel=0.25)
    flat = found["seen"].langevin.filter(potential=None, error=ml.Gaussian(300), tau="30min", nu=0.3)
    assert metres_between(found["fit"].track(), found["patrol"]).mean() < metres_between(flat, found["patrol"]).mean()


def test_the_api_page_names_all_that_is_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in ml.__all__ if f"`{name}" not in text] == []


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("collection", marks=pytest.mark.xdist_group("ocean")),
        "colony",
        "habitat",
        "reserve",
        "statistician",
    ],
)
def test_a_notebook_runs_and_draws(monkeypatch, tmp_path, name):
    monkeypatch.delenv("MPLBACKEND")
    copy_tag_files(tmp_path)
    notebook = nbclient.execute(nbformat.read(EXAMPLES / f"{name}.ipynb", 4), cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
