"""What importing costs, and where kernels are kept."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from movingpandas_langevin import _jit
from movingpandas_langevin._inference.particle import backward, forward
from movingpandas_langevin._inference.posterior import bridges, first_use, grains, medians
from movingpandas_langevin._jit import kernel_cache, meanwhile
from movingpandas_langevin._model.surface import FLAT

PROBE = "import movingpandas_langevin as ml; print(ml.Gaussian(1).logpdf([(0, 0)])[0].round(3))"


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_importing_loads_neither_numba_nor_particles():
    code = "import sys, movingpandas_langevin; print({'numba', 'particles', 'joblib'} & set(sys.modules))"
    assert python(code).stdout == "set()\n"


def test_it_works_where_nothing_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert python(PROBE, MOVINGPANDAS_LANGEVIN_CACHE=str(tmp_path / "file" / "cache")).stdout == "-1.838\n"


def test_only_the_first_call_compiles_and_says_so_and_the_first_after_damage_to_the_cache(tmp_path):
    runs = [python(PROBE, MOVINGPANDAS_LANGEVIN_CACHE=str(tmp_path))]
    for path in tmp_path.rglob("*.nbc"):  # zeros in the machine code, which would still load
        content = path.read_bytes()
        path.write_bytes(content[:2000] + bytes(1000) + content[3000:])
    runs += [python(PROBE, MOVINGPANDAS_LANGEVIN_CACHE=str(tmp_path)) for _ in range(2)]
    assert [run.stdout for run in runs] == ["-1.838\n"] * 3
    assert ["compiling" in run.stderr for run in runs] == [True, True, False]


@pytest.mark.parametrize("name", ["m.f-9.py311.nbi", "m.f-9.py311.1.nbc", "m.f.crc"])
@pytest.mark.parametrize("content", [b"", b"whale", None], ids=["empty", "changed", "missing"])
def test_any_damage_to_a_kernels_files_discards_them_all_and_no_others(tmp_path, name, content):
    for each in ("m.f-9.py311.nbi", "m.f-9.py311.1.nbc", "m.fg-20.py311.nbi"):
        (tmp_path / each).write_bytes(b"whole")
    files = kernel_cache.KernelFiles(tmp_path, "m.f")
    files.seal()
    files.discard_unless_whole()
    assert len(files.paths) == 2
    if content is None:
        (tmp_path / name).unlink()
    else:
        (tmp_path / name).write_bytes(content)
    files.discard_unless_whole()
    assert [path.name for path in tmp_path.glob("*.nb?")] == ["m.fg-20.py311.nbi"]


@pytest.mark.skipif(os.name == "nt", reason="limits the size of files as POSIX does")
def test_a_full_disk_costs_only_the_compilation(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)); "
    assert python(full + PROBE, MOVINGPANDAS_LANGEVIN_CACHE=str(tmp_path)).stdout == "-1.838\n"
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_numba_without_the_undocumented_options_gives_the_same(tmp_path):
    strict = (
        "import numba\n"
        "njit = numba.njit\n"
        "def documented(*arguments, **options):\n"
        "    assert set(options) <= {'cache', 'nogil', 'error_model', 'fastmath'}\n"
        "    return njit(*arguments, **options)\n"
        "numba.njit = documented\n"
    )
    assert python(strict + PROBE, MOVINGPANDAS_LANGEVIN_CACHE=str(tmp_path)).stdout == "-1.838\n"


@pytest.mark.skipif(not _jit.IS_TUNED, reason="this numba takes models by value")
def test_each_type_of_reference_has_a_name_of_its_own():
    """Two kernels of one name from the cache would run each other's code."""
    frozen = FLAT.values.copy()
    frozen.flags.writeable = False
    usual, other = numba.typeof(FLAT), numba.typeof(FLAT._replace(values=frozen))
    assert usual.mangling_args != other.mangling_args


def test_the_second_process_compiles_the_very_kernels_that_a_fit_calls(fit):
    fit.track()
    kernels = forward.run_forward, backward._trace_back, bridges.fill_paths, medians._medians, grains.round_paths
    before = [set(kernel.compiled.signatures) for kernel in kernels]
    first_use.main()
    assert all(before)
    assert [set(kernel.compiled.signatures) for kernel in kernels] == before


@pytest.mark.parametrize(("program", "starts"), [("python3", True), ("qgis-bin.exe", False), ("", False)])
def test_only_python_is_started_as_the_second_process_and_one_that_cannot_be_costs_nothing(
    tmp_path, monkeypatch, program, starts
):
    def refuse(command, **_):
        tried.append(command[0])
        raise PermissionError

    tried = []
    monkeypatch.setenv("MOVINGPANDAS_LANGEVIN_CACHE", str(tmp_path))
    monkeypatch.setattr(meanwhile.joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr(sys, "executable", program)
    monkeypatch.setattr(subprocess, "Popen", refuse)
    meanwhile.start.__wrapped__()
    assert tried == [program] * starts


def test_an_edit_to_any_source_of_the_kernels_gives_another_cache(tmp_path, monkeypatch):
    package = shutil.copytree(kernel_cache.PACKAGE, tmp_path / "package", ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(kernel_cache, "PACKAGE", package)
    paths = [path for layer in kernel_cache.LAYERS for path in (package / layer).rglob("*.py")]
    assert package / "_model" / "dynamics" / "wall.py" in paths
    names = set()
    for path in paths:
        path.write_bytes(path.read_bytes() + b"\n")
        names.add(kernel_cache.folder_name.__wrapped__("_inference"))
    assert len(names) == len(paths)


def test_without_compilation_a_track_is_the_same(fit):
    code = (
        f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); from scenes import *\n"
        "lake = shapely.Point(HOME).buffer(3000) - shapely.Point(HOME[0] + 900, HOME[1]).buffer(500, quad_segs=2)\n"
        "track = seal(8, domain=lake)[1].langevin.filter(lake, times='20min', route=True, rest=True, n_particles=20)\n"
        "print(*xy(track).ravel())"
    )
    interpreted, compiled = (np.array(python(code, NUMBA_DISABLE_JIT=flag).stdout.split(), float) for flag in "10")
    assert len(compiled) > 10
    assert interpreted == pytest.approx(compiled, abs=1)
