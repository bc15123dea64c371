"""Rasters as the potential, on animals that were simulated without the package."""

import animals
import numpy as np
import pandas as pd
import pyproj
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from scenes import T0, metres_between, trajectory, xy
from scipy import signal

import movingpandas_langevin as ml
from movingpandas_langevin._model.layers import read_layer
from movingpandas_langevin._tracks.inward.job import Job
from movingpandas_langevin._tracks.inward.options import fit_options

pytestmark = pytest.mark.xdist_group("habitat")
TRUTH = {"depth": 1.0, "warmth": -0.7, "noise": 0.0}
KNOWN = {"tau": "1h", "nu": 0.5, "error": ml.Gaussian(200), "n_particles": 50}  # which leaves only the coefficients
AXIS = np.arange(-150e3, 150e3, 500)
WARMTH = "habitat[warmth]"


def raster(name, axis=AXIS):
    values = animals.waves(np.stack(np.meshgrid(axis, axis[::-1]), axis=-1))[name]
    centres = {"y": animals.PLACE[1] + axis[::-1], "x": animals.PLACE[0] + axis}
    return xr.DataArray(values, centres).rio.write_crs(animals.CRS)


def in_degrees(name, lon, lat, turned=0.0):
    """A raster at these longitudes and latitudes, in a world that is turned so far to the east."""
    to_metres = pyproj.Transformer.from_crs(4326, animals.CRS, always_xy=True)
    points = np.stack(to_metres.transform(*np.meshgrid(lon - turned, lat)), axis=-1) - animals.PLACE
    return xr.DataArray(animals.waves(np.nan_to_num(points, posinf=0))[name], {"lat": lat, "lon": lon}).rio.write_crs(
        4326
    )


def tagged(paths, every, rng):
    tables = [animals.gps(path, every, 200, rng).assign(id=f"a{k}") for k, path in enumerate(paths)]
    return ml.read_tracks(pd.concat(tables), crs=animals.CRS)


def warmth_of(track, source, **options):
    return track.langevin.fit(habitat={"warmth": source}, **KNOWN | options).params.loc[WARMTH]


@pytest.fixture(scope="module")
def paths():
    return animals.selectors(3, 40, TRUTH, np.random.default_rng(0))


@pytest.fixture(scope="module")
def loner():
    rng = np.random.default_rng(1)
    return tagged(animals.selectors(1, 8, {"warmth": -1.0}, rng), 60, rng).trajectories[0]


@pytest.fixture(scope="module")
def plain(loner):
    return loner.langevin.fit(habitat={"warmth": raster("warmth")}, **KNOWN)


def as_read(track, source, **options):
    """A raster's values at the fixes, about their mean, on the grid that a fit would work with."""
    job = Job.of(track, fit_options(habitat={"warmth": source}, **options))
    values = read_layer(job.habitat.layers()[WARMTH], job.start.times, job.fixes.y)[:, 0]
    return values - values.mean()


def is_the_field(values, loner):
    """To within 3% of its sd, which would move a coefficient by less than a fifth of its posterior sd."""
    truth = animals.waves(xy(loner) - animals.PLACE)["warmth"]
    return values == pytest.approx(truth - truth.mean(), abs=0.03)


@pytest.mark.filterwarnings("ignore:.*the fixes say little about plain_scale")
def test_fixes_three_tau_apart_give_the_coefficients_and_0_for_a_raster_that_does_not_matter(paths):
    tracks = tagged(paths, 180, np.random.default_rng(0))
    fits = tracks.langevin.fit(habitat={name: raster(name) for name in TRUTH}, pool=True, n_particles=50, n_jobs=2)
    for name, truth in TRUTH.items():
        rows = fits.params.xs(f"habitat[{name}]", level="parameter")
        (row,) = rows.drop_duplicates().itertuples()
        assert truth - 0.5 < row.lower < truth < row.upper < truth + 0.5
        assert (len(rows), row.source, row.fixed) == (3, "pool", False)


def test_one_animal_has_its_own_coefficient_and_a_map_of_it(plain):
    row = plain.params.loc[WARMTH]
    assert -1.7 < row.lower < -1.0 < row.upper < -0.3
    assert plain.notes == ()
    assert plain.model.potential.coefficients == {"warmth": row.estimate}
    (bands,) = plain.plot_potential().collections[-1:]
    assert bands.levels[0] == pytest.approx(4 * row.estimate / np.log(10), rel=0.2)  # the field spans 4


VARIANTS = {
    "south up": lambda grid: grid[::-1],
    "east to west": lambda grid: grid[:, ::-1],
    "transposed, with a band": lambda grid: grid.T.expand_dims(band=[1]),
    "with its values shifted": lambda grid: grid + 1000,
    "with its cells shifted": lambda _: raster("warmth", AXIS[50:] + 170),
    "in another projection": lambda grid: grid.rio.reproject(3035, resampling=1, nodata=np.nan),
    "in degrees": lambda _: in_degrees("warmth", np.arange(-5, -1, 0.007), np.arange(51, 48, -0.004)),
    "in degrees from 0 to 360": lambda _: in_degrees("warmth", np.arange(355, 359, 0.007), np.arange(48, 51, 0.004)),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_same_field_is_read_from_any_form_of_raster(loner, variant):
    assert is_the_field(as_read(loner, VARIANTS[variant](raster("warmth"))), loner)


def test_the_same_field_in_other_units_and_cells_gives_the_same_coefficient(loner, plain):
    wanted, other = plain.params.loc[WARMTH], 50 * VARIANTS["in degrees"](None) + 1000
    assert 50 * warmth_of(loner, other).estimate == pytest.approx(
        wanted.estimate, abs=(wanted.upper - wanted.lower) / 12
    )


def test_a_very_long_gap_adds_no_noise_to_the_coefficient(loner, plain):
    times = loner.df.index + pd.to_timedelta(200 * (np.arange(loner.size()) > 96), "D")
    found, wanted = warmth_of(trajectory(xy(loner), times, animals.CRS), raster("warmth")), plain.params.loc[WARMTH]
    assert found.lower < wanted.estimate < found.upper < found.lower + 1.4 * (wanted.upper - wanted.lower)


def test_a_track_may_cross_the_seam_of_a_raster(loner):
    lon, lat = xy(loner.to_crs(4326)).T
    turned = 180 - np.median(lon)
    track = trajectory(np.column_stack([(lon + turned + 180) % 360 - 180, lat]), loner.df.index, 4326)
    world = in_degrees("warmth", np.arange(-180, 180, 0.01), np.arange(49, 50.4, 0.007), turned)
    assert is_the_field(as_read(track, world), loner)


def test_a_packed_geotiff_is_read_in_its_own_units(loner, tmp_path):
    packed = (1000 * raster("warmth")).round().astype("int16").assign_attrs(scale_factor=0.05)
    packed.rio.to_raster(tmp_path / "warmth.tif")
    assert is_the_field(as_read(loner, str(tmp_path / "warmth.tif")) / 50, loner)


def test_only_the_part_about_the_track_is_read(loner):
    def block(values):
        read.append(values.size)
        return values

    read, wide = [], raster("warmth", np.arange(-600e3, 600e3, 500)).chunk(100)
    assert is_the_field(as_read(loner, wide.copy(data=wide.data.map_blocks(block, meta=np.empty((0, 0))))), loner)
    assert 0 < sum(read) < wide.size / 20


@pytest.mark.parametrize("filler", [np.nan, -9999.0, 500.0])
def test_what_a_raster_holds_on_land_does_no_harm(loner, filler):
    shore, grid = 1000 * np.ceil(xy(loner)[:, 0].max() / 1000) + 100, raster("warmth")
    water = ml.Domain.from_land(shapely.box(shore, 5000e3, 900e3, 6000e3), crs=animals.CRS)
    sources = grid.where(grid.x < shore, filler).rio.write_nodata(-9999.0), grid
    found, wanted = (
        Job.of(loner, fit_options(water, habitat={"a": own})).habitat.layers()["habitat[a]"] for own in sources
    )
    assert found.values == pytest.approx(wanted.values, abs=1e-6)


@pytest.mark.parametrize(
    "options", [{"method": "kalman"}, {"method": "ekf"}, {"rest": True}, {"scheme": "lie-trotter"}]
)
def test_other_options_keep_the_coefficient(loner, options):
    row = warmth_of(loner, raster("warmth"), **options)
    assert -2 < row.lower < -1.0 < row.upper < 0


def test_an_animal_that_keeps_to_its_nest_gets_a_warning():
    rng = np.random.default_rng(0)
    (resident,) = ml.read_tracks(animals.gps(animals.forager(12, rng, speed=1.0), 40, 100, rng), crs=animals.CRS)
    options = {"habitat": {"noise": raster("noise")}, "n_particles": 50}
    with pytest.warns(ml.LangevinWarning, match="keeps to places more than the habitat explains"):
        alone, both = (resident.langevin.fit(potential=choice, **options).params for choice in ("auto", "both"))
    pd.testing.assert_frame_equal(alone, both)


def at_home(spread, rng):
    """An animal that ignores the rasters, and whose position forgets itself in half a day."""
    track = rng.normal(size=(30 * 1440, 2))
    for minutes in (60, 720):
        track = signal.lfilter([1], [1, -np.exp(-1 / minutes)], track, axis=0)
    return ml.read_tracks(animals.gps(spread * track / track.std(), 90, 100, rng), crs=animals.CRS).trajectories[0]


def test_a_residents_coefficients_are_estimated_with_its_pull_to_home():
    fit = at_home(5000, np.random.default_rng(0)).langevin.fit(habitat={"depth": raster("depth")}, n_particles=50)
    assert fit.params.lower["habitat[depth]"] < 0 < fit.params.upper["habitat[depth]"]
    assert fit.params.lower["home_radius"] < 5000 < fit.params.upper["home_radius"]
    assert fit.model.potential.coefficients.keys() == {"depth"}
    assert fit.notes == ()


@pytest.mark.filterwarnings("ignore:.*cannot be told from the pull to home")
@pytest.mark.parametrize("seed", [0, 1])
def test_a_habitat_leaves_a_sparsely_seen_resident_its_movement_and_its_fixes(seed):
    rng = np.random.default_rng(seed)
    path = animals.ranger(10, rng, 2000, 4)
    (track,) = ml.read_tracks(animals.gps(path, 120, 20, rng), crs=animals.CRS)
    fit = track.langevin.fit(habitat={"east": 0 * raster("depth") + AXIS / 1000})
    assert fit.model.tau < 3 * 3600
    assert np.hypot(*(xy(fit.track()) - animals.PLACE - path[::120]).T).max() < 1000


def test_tau_beside_a_habitat_is_that_of_the_fitted_levels(paths):
    tracks = tagged(paths[:2, : 8 * 1440], 15, np.random.default_rng(0))
    fit = tracks.langevin.fit(habitat={name: raster(name) for name in ("depth", "warmth")}, pool=True, n_particles=50)[
        "a0"
    ]
    tau = fit.params.loc["tau"]
    assert (tau.estimate, tau.source) == (pytest.approx(fit.model.ladder.summary().tau), "pool")
    assert 2400 < tau.lower < 3600 < tau.upper < 5400


def test_a_raster_that_a_small_home_could_stand_in_for_is_told():
    with pytest.warns(ml.LangevinWarning, match=r"habitat\[depth\] cannot be told from the pull to home"):
        at_home(700, np.random.default_rng(0)).langevin.fit(habitat={"depth": raster("depth")}, n_particles=50)


def test_a_raster_that_does_not_matter_leaves_the_movement_as_it_was():
    rng = np.random.default_rng(0)
    (track,) = ml.read_tracks(animals.argos(animals.selectors(1, 12, {"depth": 0.0}, rng)[0], rng), crs=animals.CRS)
    flat, fitted = (track.langevin.fit(potential=None, habitat=own).params for own in (None, {"a": raster("noise")}))
    assert fitted.lower["habitat[a]"] < 0 < fitted.upper["habitat[a]"]
    for name in ("tau", "nu", "travel_time"):
        assert flat.lower[name] < fitted.estimate[name] < flat.upper[name]


def test_a_track_of_three_fixes_says_that_it_knows_nothing(loner):
    with pytest.warns(ml.LangevinWarning, match="the fixes say little"):
        row = ml.read_tracks(loner.df[:3]).langevin.fit(habitat={"warmth": raster("warmth")}).params.loc["a0", WARMTH]
    assert row.lower < -1 < 1 < row.upper


@pytest.mark.parametrize(
    ("rasters", "message"),
    [
        (lambda grid: {"a": grid.assign_coords(x=grid.x + 400e3)}, r"the track leaves habitat\[a\]: 192 of 192"),
        (lambda grid: {"a": grid * np.nan}, r"the track leaves habitat\[a\]"),
        (lambda grid: {"a": grid, "b": 0 * grid + 3}, r"habitat\[b\] is constant"),
        (lambda grid: {"a": grid, "b": 5 - 2 * grid}, r"habitat\[a\] and habitat\[b\] are nearly the same"),
        (lambda grid: {"a": grid.drop_vars("spatial_ref")}, "must both have a CRS"),
        (lambda grid: {"a": grid.expand_dims(time=3)}, "must be one map"),
        (lambda grid: {"a": grid.rename(x="column")}, "needs a dimension called x"),
        (lambda grid: {"a": grid.to_numpy()}, "must be a GeoTIFF's path or an xarray.DataArray"),
        (lambda grid: grid, "habitat must map names to rasters"),
        (lambda _: {"a": "nowhere.tif"}, "there is no file"),
        (lambda _: {"a": __file__}, "cannot be read as a raster"),
    ],
)
def test_a_useless_raster_is_refused(loner, rasters, message):
    with pytest.raises((ValueError, TypeError, FileNotFoundError), match=message):
        loner.langevin.fit(habitat=rasters(raster("warmth")), **KNOWN)


def test_the_map_of_use_ends_where_the_raster_does(loner):
    east = xy(loner)[:, 0].max()
    fit = loner.langevin.fit(habitat={"warmth": raster("warmth").sel(x=slice(None, east))}, **KNOWN)
    ax = fit.plot_potential()
    drawn = np.vstack([path.vertices for path in ax.collections[-1].get_paths()])
    assert drawn[:, 0].max() == pytest.approx(fit.y[:, 0].max(), abs=2000)
    assert ax.get_xlim()[1] > fit.y[:, 0].max() + 2000


def test_doubtful_rasters_get_a_warning(loner):
    grid, edge = raster("warmth"), np.sort(xy(loner)[:, 0])[-6] - 1700
    with pytest.warns(ml.LangevinWarning, match=r"the track leaves habitat\[warmth\].*nearest values stand in"):
        warmth_of(loner, grid.sel(x=slice(None, edge)))
    with pytest.warns(ml.LangevinWarning, match="nearly the same.*depends much on the other"):
        loner.langevin.fit(habitat={"a": grid, "b": grid + 0.2 * raster("noise")}, **KNOWN)


def test_options_that_contradict_a_habitat_are_refused(loner):
    with pytest.raises(ValueError, match="but there is no habitat"):
        loner.langevin.fit(potential="both")
    with pytest.raises(ValueError, match="but not both"):
        warmth_of(loner, raster("warmth"), potential=ml.GaussianMixture([animals.PLACE], [1], [np.eye(2)]))


@pytest.mark.parametrize("west", [-3.5, 356.5])
def test_a_habitat_in_degrees_holds_a_simulated_animal_and_helps_its_fit(west):
    lon, lat, times = west + np.linspace(0, 1, 201), np.linspace(49.5, 50.5, 201), pd.date_range(T0, None, 600, "2h")
    bowl = ((lon - lon.mean()) / 0.03) ** 2 / 2 + ((lat[:, None] - 50) / 0.01) ** 2 / 2
    options = {"tau": "1h", "nu": 0.5, "error": ml.Gaussian(2000)}
    habitat = ml.Habitat(lon, lat, {"bowl": bowl}, {"bowl": -1.0})
    truth, fixes = ml.simulate_trajectory(times, (-3, 50), potential=habitat, **options)
    assert xy(truth).std(axis=0) == pytest.approx((0.03, 0.01), rel=0.12)
    given, flat = (fixes.langevin.fit(potential=own, n_particles=200, **options) for own in (habitat, None))
    assert metres_between(given.track(), truth).mean() < 0.9 * metres_between(flat.track(), truth).mean()
    assert given.params.loc["habitat[bowl]", ["estimate", "source"]].tolist() == [-1.0, "given"]
    with pytest.raises(ValueError, match="outside the Habitat's grid"):
        ml.simulate_trajectory(times, (20, 50), potential=habitat, **options)
