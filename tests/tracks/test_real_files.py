"""Every track among the real files reads and filters. Two more tests take the long ones with their coasts."""

import numpy as np
import pytest
from scenes import metres_between

import movingpandas_langevin as ml

NAMES = [f"143961-{layout}" for layout in ("All", "Argos", "Locations", "as-movebank", "as-smru")]


@pytest.mark.filterwarnings("ignore::movingpandas_langevin.LangevinWarning")
@pytest.mark.parametrize("name", [*NAMES, "58032-Locations", "adak_seal-FastGPS"])
def test_a_real_file_is_cleaned(shared, name):
    (track,) = ml.read_tracks(shared / f"{name}.csv")
    clean = track.langevin.filter(n_particles=200)
    assert clean.df.index.equals(track.df.index)
    assert clean.df["radius_95"].min() > 3
    assert np.median(metres_between(clean, track)) < (100 if "GPS" in name else 5000)
    assert clean.get_length() < track.get_length()
