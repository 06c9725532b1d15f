from mpi4py import MPI

import numpy as np
import pytest

import packsorb


@pytest.fixture(scope="module")
def rinsed():
    """cubic-12's curve, and two readings of a rinse after it."""
    run = packsorb.simulate("cubic-12", model="1d")
    time, outlet = run.time[::10], run.outlet_1d[::10]
    return np.append(time, time[-1] + [100, 200]), np.append(outlet, [0.4, 0.1])


def test_arrays_are_fitted_up_to_the_end_on_the_given_ranks(rinsed):
    start = packsorb.load_case("cubic-12", {"adsorbent.capacity": 1})
    found = packsorb.fit(start, rinsed, "capacity", end=rinsed[0][-3], comm=MPI.COMM_SELF)
    assert found.points == len(rinsed[0]) - 2
    assert found.case.adsorbent.capacity == pytest.approx(4.975, rel=1e-3)


def test_the_command_passes_the_end_on(packsorb_cli, tmp_path):
    rows = [f"{time},{time / 10}" for time in range(6)]
    (tmp_path / "run.csv").write_text("\n".join(["t (h),C/C0", *rows]))
    options = ["--free", "capacity", "--end", "60 min", "--out", "fit"]
    done = packsorb_cli("fit", "cubic-12", "run.csv", *options, cwd=tmp_path, status=2)
    assert "fewer than 3 rows" in done.stderr
