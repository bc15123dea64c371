"""The recipe of the paper's bowhead whale, on any Argos file, beside this package's default.

Class Z is dropped. tau and nu come from the Kalman likelihood without the penalty, under weak priors and with the
classes' own heavy tails: under Gaussian errors, gross outliers send nu to infinity.
The potential is flat, the errors are the paper's classes, and the particle filter takes single Lie-Trotter steps
with lambda = 1.34 hour² and 1,000 particles. Prints the share of each method's positions that lie on land.
"""

import argparse
import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import movingpandas_langevin as ml

SOFTNESS = pd.Timedelta(hours=math.sqrt(1.34))  # the accessor takes the root of lambda


def recipe(track, land: gpd.GeoSeries) -> dict[str, float]:
    water = ml.Domain.from_land(land)
    # The accessor projects the track and the coast, and gives each row the error of its class.
    fit = track.langevin.fit(water, error=ml.ArgosX.paper(), rebound=SOFTNESS, tau="1h", nu=1, method="kalman")
    paper, y = fit.model.replace(scheme="lie-trotter", max_step=math.inf, guide="paper"), fit.y

    kalman = ml.estimate(paper.replace(domain=None), y, ["tau", "nu"]).model
    errors = paper.error.ground
    sd = [errors.scale[name] * math.sqrt(errors.df[name] / (errors.df[name] - 2)) for name in errors.classes]
    print(f"{track.id}: {len(y)} fixes, tau = {kalman.tau / 3600:.2f} h, nu = {kalman.nu * 3.6:.2f} km/h")

    positions = {
        "raw fixes": y,
        "Kalman filter, no penalty": ml.kalman_filter(kalman.replace(error=ml.Gaussian(sd)), y).mean,
        "penalized particle filter": ml.particle_filter(paper.replace(tau=kalman.tau, nu=kalman.nu), y, 1000).mean,
        "this package's default": shapely.get_coordinates(track.langevin.filter(water).df.geometry.to_crs(fit.crs)),
    }
    coast = land.to_crs(fit.crs).make_valid()
    on_land = {name: coast.sindex.query(shapely.points(xy[:, :2]), "intersects")[0] for name, xy in positions.items()}
    return {name: len(np.unique(rows)) / len(y) for name, rows in on_land.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("track_file")
    parser.add_argument("land_file")
    parser.add_argument("--crs", help="of the track file, if it is not in longitude and latitude")
    args = parser.parse_args()
    for track in ml.read_tracks(args.track_file, crs=args.crs):
        classes = track.langevin.fit(tau="1h", nu=1, error=ml.Gaussian(1000), method="kalman").fixes["class"]
        track.df = track.df[classes.isin(list("3210AB")).to_numpy()]
        for name, share in recipe(track, gpd.read_file(args.land_file).geometry).items():
            print(f"  {name:28}{share:7.1%} on land")
