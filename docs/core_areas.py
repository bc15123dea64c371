"""Draw the README's second map: a resident's track and core areas, as `fit.plot()` gives them."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import movingpandas_langevin as ml

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("track_file")
args = parser.parse_args()

(track,) = ml.read_tracks(args.track_file)
figure, ax = plt.subplots(figsize=(8, 6), layout="constrained")
track.langevin.fit(ml.Domain.ocean(track)).plot(ax)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110, bbox_inches="tight")
