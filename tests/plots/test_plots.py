"""Maps, diagnostics and reprs."""

import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scenes import HOME, QUICK, moved, seal, trajectory, xy

import movingpandas_langevin as ml

HOSTILE = "<img src=x onerror=alert(1)>`${x}`{{ 7*7 }}$\\frac$"


@pytest.fixture(scope="module")
def across_180():
    return seal(start=(180.0, 52.0), crs=4326)[1].langevin.fit(**QUICK)


def lines_of(ax):
    return {line.get_label().split(" (")[0]: line.get_xydata() for line in ax.lines}


def test_plot_draws_on_the_given_axes(islander, water):
    points = xy(islander[1])
    points[20] += 8000
    fit = moved(islander[1], points).langevin.fit(water, **QUICK)
    ax = plt.subplots()[1]
    assert fit.plot(ax=ax) is ax
    lines = lines_of(ax)
    assert fit.y[20].tolist() in lines["outliers"].tolist()
    assert len(lines["fixes"]) + len(lines["outliers"]) == len(points)
    assert np.isfinite(lines["track"][:, 0]).sum() == fit.track(route=True).size()
    assert len(ax.patches) == 2  # the land and the 95% region


def test_the_drawn_track_breaks_at_gaps(fit):
    stretches = fit.track(max_gap="90min").df["segment"].nunique()
    assert np.isnan(lines_of(fit.plot(max_gap="90min"))["track"][:, 0]).sum() == stretches > 1


def test_maps_are_whole_across_180(across_180):
    assert np.ptp(xy(across_180.track())[:, 0]) > 359
    assert np.ptp(across_180.plot().get_xlim()) < 100e3
    pytest.importorskip("folium")
    page = across_180.explore().get_root().render()
    lons = [json.loads(pair)[0] for pair in re.findall(r"\[-?\d{3}\.\d+, 5\d\.\d+\]", page)]
    assert len(lons) > 100
    assert np.ptp(lons) < 2


@pytest.mark.parametrize("options", [{}, {"method": "kalman"}, {"smooth": False}], ids=str)
def test_diagnostics_show_coordinates_residuals_and_particles(islander, options):
    fit = islander[1].langevin.fit(**QUICK | options)
    x, y, residuals, particles = fit.plot_diagnostics()
    assert len(x.collections) == len(y.collections) == 1
    assert lines_of(residuals)["east"][:, 1] == pytest.approx(fit.fixes["z_east"].to_numpy())
    assert [len(line.get_xdata()) for line in particles.lines] == [len(fit.model.step_times)] * (
        "method" not in options
    )


def test_the_potential_is_drawn_if_there_is_one(across_180):
    well = ml.GaussianMixture([HOME], [1.0], [np.eye(2) / 3000**2])
    assert seal(potential=well)[1].langevin.fit(**QUICK | {"potential": well}).plot_potential().collections
    with pytest.raises(ValueError, match="flat"):
        across_180.plot_potential()


def test_reprs_tell_what_matters(fit, water):
    for text in (repr(fit), fit._repr_html_()):
        assert all(word in text for word in ("seal", "200 fixes", "tau", "m/s"))
    for text in (repr(fit.model), fit.model._repr_html_()):
        assert all(word in text for word in ("tau", "strang", "edges of shore"))
    for text in (repr(water), water._repr_html_()):
        assert all(word in text for word in ("everywhere but", "UTM zone 5N"))


def test_an_id_that_holds_html_stays_text():
    argos = seal(20)[1]
    fit = trajectory(xy(argos), id=HOSTILE, **{HOSTILE: HOSTILE}).langevin.fit(error=ml.Gaussian(500), **QUICK)
    assert "<img" not in fit._repr_html_()
    fit.plot().figure.canvas.draw()
    fit.plot_diagnostics()[0].figure.canvas.draw()
    pytest.importorskip("folium")
    page = fit.explore().get_root().render()
    assert not any(piece in page for piece in ("<img", "${x}", "{{ 7", "`49"))
    assert "img src" in page
