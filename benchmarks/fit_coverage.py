"""How often a fit's 95% intervals hold the truth: `python benchmarks/fit_coverage.py [FITS]`.

Each fit gets the 1D model's curve with new noise, and starts up to 1000 times off in each constant.
"""

import sys
import tempfile
import time
from pathlib import Path

import packsorb  # isort: skip  (it sets the number of threads before NumPy loads)

import numpy as np

from packsorb.cases.definition import Case, case_value
from packsorb.cases.examples.lab_column import CASE, TRUE_VALUES
from packsorb.cases.fitting.fit import fit_case

KEYS = list(TRUE_VALUES)


def trial(name: str, truth: Case, free: list[str], noise: float, fits: int) -> None:
    exact, random = packsorb.simulate(truth, model="1d"), np.random.default_rng(0)
    covered, misfits, began = [], 0, time.process_time()
    for _ in range(fits):
        start = {key: case_value(truth, key) * 1000 ** random.uniform(-1, 1) for key in free}
        outlet = exact.outlet_flux_mean + random.normal(0, noise, len(exact.time))
        found = fit_case(packsorb.load_case(truth, start), exact.time, outlet, free)
        misfits += found.lack_of_fit
        for key, estimate in found.parameters.items():
            if estimate.interval:
                covered.append(estimate.interval[0] < case_value(truth, key) < estimate.interval[1])
    print(
        f"{name}: {fits} fits, {len(covered)} of {fits * len(free)} constants determined, "
        f"{sum(covered)} of those covered ({np.mean(covered):.1%}), {misfits} called misfits, "
        f"{(time.process_time() - began) / fits:.1f} s of CPU a fit",
        flush=True,
    )


def main(fits: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "column.toml")
        path.write_text(CASE, encoding="utf-8")
        times = {"run.end_time": 21600, "run.output_interval": 360}
        laboratory = packsorb.load_case(path, TRUE_VALUES | times)
    paper = packsorb.load_case("layered-10", {"run.end_time": 8000, "run.output_interval": 100})
    steep = packsorb.load_case(laboratory, {"adsorbent.adsorption_rate": 6e-4})
    trial("laboratory column", laboratory, KEYS, 0.005, fits)
    trial("layered-10", paper, KEYS, 0.005, fits)
    trial("steep isotherm", steep, KEYS, 0.02, fits // 2)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
