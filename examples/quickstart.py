"""Clean an Argos track, and save a map of it.

With no arguments this simulates a seal among islands, and prints the error before and after.
Given a track file and a land file, it cleans those, and also writes a GeoPackage.
"""

import argparse
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import movingpandas_langevin as ml

UTM = "EPSG:32605"
HOME = np.array([500_000.0, 6_400_000.0])


def islands(rng: np.random.Generator) -> gpd.GeoSeries:
    """Ragged islands, each a string of discs, with open water at HOME."""
    walks = HOME + rng.uniform(-22e3, 22e3, (45, 1, 2)) + rng.normal(0, 600, (45, 22, 2)).cumsum(axis=1)
    discs = shapely.buffer(shapely.points(walks.reshape(-1, 2)), rng.uniform(400, 1000, 45 * 22), quad_segs=3)
    return gpd.GeoSeries([shapely.union_all(discs) - shapely.Point(HOME).buffer(2500)], crs=UTM).explode()


def simulated(out: Path) -> None:
    rng = np.random.default_rng(1)
    land = islands(rng)
    times = pd.Timestamp("2024-06-01") + pd.to_timedelta((60 + rng.exponential(1200, 400)).cumsum().round(), "s")
    classes = rng.choice(list("321AB"), len(times), p=[0.1, 0.1, 0.15, 0.25, 0.4])
    error = ml.StudentT({"3": 200, "2": 400, "1": 700, "A": 800, "B": 1500}, df=3, classes=classes)
    water = ml.Domain.from_land(land)
    truth, argos = ml.simulate_trajectory(times, HOME, tau="2h", nu=0.5, error=error, domain=water, crs=UTM, id="seal")

    fit = argos.langevin.fit(domain=water)

    for name, track in (("before", argos), ("after", fit.track())):
        points = track.to_point_gdf()
        metres = points.distance(truth.to_point_gdf()).mean()
        print(f"{name:6} mean error {metres:5.0f} m, {points.intersects(land.union_all()).mean():4.0%} on land")
    save_map(fit, out)


def from_files(track_file: Path, land_file: Path, crs: str | None, out: Path) -> None:
    fits = ml.read_tracks(track_file, crs=crs).langevin.fit(domain=ml.Domain.from_land(land_file))
    fits.to_file(out / "clean.gpkg", route=True)
    print(f"wrote {out / 'clean.gpkg'}")
    save_map(fits, out)


def save_map(fits: ml.Fit | ml.Fits, out: Path) -> None:
    fits.plot().figure.savefig(out / "map.png", dpi=110)
    print(f"wrote {out / 'map.png'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("track_file", nargs="?", type=Path)
    parser.add_argument("land_file", nargs="?", type=Path)
    parser.add_argument("--crs", help="of the track file, if it is not in longitude and latitude")
    parser.add_argument("--out", type=Path, default=Path("output"), help="the folder to write to")
    args = parser.parse_args()
    if args.track_file and not args.land_file:
        parser.error("give a land file as well as the track file")
    args.out.mkdir(parents=True, exist_ok=True)
    if args.track_file:
        from_files(args.track_file, args.land_file, args.crs, args.out)
    else:
        simulated(args.out)
