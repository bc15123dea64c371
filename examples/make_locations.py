"""Write Locations.csv: three simulated seals in Orkney, laid out as a Wildlife Computers export."""

from pathlib import Path

import movingpandas as mpd
import numpy as np
import pandas as pd

import movingpandas_langevin as ml

STARTS = {"Hoy": (-3.08, 58.89), "Gairsay": (-2.92, 59.09), "Sanday": (-2.68, 59.17)}
SCALES, SHARES = {"3": 200, "2": 350, "1": 600, "A": 600, "B": 1100}, (0.08, 0.12, 0.15, 0.2, 0.45)
FIXES = 200

corners = pd.DataFrame({"t": pd.date_range("2024", periods=2), "x": [-3.5, -2.3], "y": [58.7, 59.4]})
sea, tables = ml.Domain.ocean(mpd.Trajectory(corners, "Orkney", t="t", x="x", y="y")), []
for seed, (name, start) in enumerate(STARTS.items()):
    rng = np.random.default_rng(seed)
    times = pd.Timestamp("2024-06-01") + pd.to_timedelta((60 + rng.exponential(1500, FIXES)).cumsum().round(), "s")
    error = ml.StudentT(SCALES, df=3, classes=rng.choice(list(SCALES), FIXES, p=SHARES))
    fixes = ml.simulate_trajectory(times, start, tau="2h", nu=0.4, error=error, domain=sea, seed=seed)[1].df
    columns = {"DeployID": name, "Date": times.strftime("%H:%M:%S %d-%b-%Y"), "Type": "Argos", "Quality": error.classes}
    tables.append(pd.DataFrame(columns).assign(Latitude=fixes.geometry.y.array, Longitude=fixes.geometry.x.array))
pd.concat(tables).round(4).to_csv(Path(__file__).with_name("Locations.csv"), index=False)
