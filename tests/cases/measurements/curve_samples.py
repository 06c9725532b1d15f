"""One curve, and the means to save it in many ways and read it back."""

import datetime
import tempfile
from pathlib import Path

import numpy as np
import openpyxl

from packsorb.cases.definition import load_case
from packsorb.cases.measurements.curve_files import CurveOptions, read_curve

# The feed is 5 mol/m³, which is 400 mg/L.
CASE = load_case("layered-10", {"fluid.inlet_concentration": 5, "fluid.molar_mass": "80 g/mol"})
TIME = np.array([0, 900, 1800, 3600, 5400, 9000.0])
OUTLET = np.array([0, 0.05, 0.25, 0.5, 0.875, 0.95])

TIME_HEADINGS = {
    "time_s": 1,
    "t (sec)": 1,
    "Time [ms]": 1e-3,
    "t/min": 60,
    "Zeit in min": 60,
    "MINUTES": 60,
    "Laufdauer (h)": 3600,
    "elapsed_days": 86400,
}
OUTLET_HEADINGS = {
    "c_over_c0": 1,
    "Ct/Co": 1,
    "C/C₀ (-)": 1,
    "c_out/c_in": 1,
    "Relative concentration": 1,
    "C/C0 (%)": 100,
    "c (mol/m³)": 5,
    "conc_mol_m3": 5,
    "Phenol [mM]": 5,
    "C / µmol L-1": 5000,
    "c in mg/L": 400,
    "EFFLUENT (MG/L)": 400,
    "c_mg_per_l": 400,
    "(g/dm3)": 0.4,
}


def read(content, case=CASE, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "curve.xls"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curve(path, case, CurveOptions(**options))


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def assert_is_the_curve(curve, time=TIME):
    np.testing.assert_allclose(curve.time, time, atol=1e-3)
    np.testing.assert_allclose(curve.outlet, OUTLET, atol=1e-9)


def stamps(form, start=datetime.datetime(2024, 2, 29, 23, 10), times=TIME):
    return [(start + datetime.timedelta(seconds=time)).strftime(form) for time in times]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path
