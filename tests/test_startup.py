"""What importing costs, and where kernels are kept."""

import os
import subprocess
import sys

PROBE = "import movingpandas_langevin as ml; print(ml.Gaussian(1).logpdf([(0, 0)])[0].round(3))"


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_importing_loads_neither_numba_nor_particles():
    code = "import sys, movingpandas_langevin; print({'numba', 'particles', 'joblib'} & set(sys.modules))"
    assert python(code).stdout == "set()\n"


def test_the_first_call_says_that_it_compiles_and_later_ones_do_not(tmp_path):
    first, second = (python(PROBE, MOVINGPANDAS_LANGEVIN_CACHE=str(tmp_path)) for _ in range(2))
    assert first.stdout == second.stdout == "-1.838\n"
    assert "compiling" in first.stderr
    assert "compiling" not in second.stderr


def test_it_works_where_nothing_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert python(PROBE, MOVINGPANDAS_LANGEVIN_CACHE=str(tmp_path / "file" / "cache")).stdout == "-1.838\n"
