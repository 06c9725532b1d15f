"""One table, saved in many ways, gives the same numbers."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packsorb.base import InputError, table
from packsorb.base.table import parse_table, read_table


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 3), min_size=3, max_size=6),
    style=st.sampled_from(["{:.5f}", "{:.6E}"]),
    layout=st.sampled_from(
        [(s, m, "") for s in ("\t", ";", " ; ", "|", " ", "   ") for m in ".,"]
        + [(",", ".", ""), (", ", ".", ""), (",", ",", '"'), (";", ",", '"')]
    ),
    title=st.sampled_from(["", "Bed 3, run 2\n\n", "# 12 May; column B\n", "3\n"]),
    between=st.sampled_from(["\n", "\n\n", "\n# note\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_layout_makes_no_difference(
    tmp_path_factory, rows, style, layout, title, between, encoding
):
    separator, mark, quote = layout
    cells = [[style.format(value) for value in row] for row in rows]
    lines = [separator.join(quote + c.replace(".", mark) + quote for c in row) for row in cells]
    path = tmp_path_factory.getbasetemp() / "table.txt"
    path.write_text(title + separator.join("abc") + "\n" + between.join(lines), encoding)
    found = read_table(path)
    assert found.names == ("a", "b", "c")
    assert np.array_equal(found.values, np.array(cells, dtype=float))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1.200;0,5\n1.300,5;0,625", [[1200, 0.5], [1300.5, 0.625]]),
        ('"1,200",0.5\n"1,300.5",1.625', [[1200, 0.5], [1300.5, 1.625]]),
        ("1,200;0,5\n1 300,5;2", [[1.2, 0.5], [1300.5, 2]]),
        ("1,2,3\n2,4,5\nTotal,6,8", [[1, 2, 3], [2, 4, 5]]),
        ("Whole numbers\n1 2 3\n2 4 5", [[1, 2, 3], [2, 4, 5]]),
        ("1.0D+02 −2\n3 4", [[100, -2], [3, 4]]),
        ("1,2,\n3,4,\n,,\n", [[1, 2, np.nan], [3, 4, np.nan]]),
    ],
)
def test_numbers_follow_the_convention_that_the_table_shows(text, values):
    np.testing.assert_array_equal(parse_table(text, "it").values, values)


def test_a_first_row_without_a_reading_is_not_the_header():
    assert parse_table("t,c\n0,<LOD\n5,0.1\n9,0.2", "it").names == ("t", "c")


def test_units_remarks_and_clock_times_are_kept():
    found = parse_table("when\tc\n\tmg/L\n12:00:00\t1\npump 2 on\n12:00:05\t2\n", "it")
    assert found.names == ("when", "c (mg/L)")
    assert [row[0] for row in found.cells] == ["12:00:00", "12:00:05"]
    assert found.lines.tolist() == [3, 5]
    assert found.remarks[4] == "pump 2 on"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table"),
        ("1\n2\n3", "no table"),
        ("1,200;3\n1,300;4", "line 1: 1,200 could mean 1.200 or 1200"),
        ("t,c\n0,5,0,25\n1,5,0,75", "more cells than its header"),
        ("1 " * 6000, "line of more than"),
        ("\n" * (table.MAX_LINES + 1), "limit"),
    ],
    ids=range(6),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_table(text, "it")


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from([*'012.,;|\t "\n\n#-e(x):٣', "1e999", "nan", "1,000"]), max_size=30)
)
def test_any_text_gives_a_table_or_a_refusal(pieces):
    with suppress(InputError):
        found = parse_table("".join(pieces), "it")
        assert found.values.shape == (len(found.lines), len(found.names))
        assert not np.isinf(found.values).any()


@pytest.mark.parametrize("header", ["x,y", "x (mm),y"])
def test_a_unit_that_the_cells_share_goes_into_the_heading(header):
    found = parse_table(f"{header}\n1.5 mm,2\n0,4\n3mm,6", "it")
    assert found.names == ("x (mm)", "y")
    assert found.values.tolist() == [[1.5, 2], [0, 4], [3, 6]]


@pytest.mark.parametrize("header", ["x,y", "x (m),y"])
def test_units_that_disagree_give_no_numbers(header):
    assert np.isnan(parse_table(f"{header}\n1 mm,2\n3 cm,4", "it").values[:, 0]).all()


def test_headings_that_are_quantities_stay_headings():
    found = parse_table("t,100 mg/L,200 mg/L\n0,1,2\n5,3,4", "it", readings=True)
    assert found.names == ("t", "100 mg/L", "200 mg/L")


def test_an_error_cell_is_no_comment():
    assert parse_table("x,y,z\n#DIV/0!,1,2\n3,4,5\n6,7,8", "it").lines.tolist() == [2, 3, 4]


def test_wide_digits_are_digits():
    assert parse_table("x,y\n１．５,－２\n3,4", "it").values.tolist() == [[1.5, -2], [3, 4]]


def test_a_file_may_mix_two_encodings(tmp_path):
    (tmp_path / "t").write_bytes("c (µM),".encode("utf-8-sig") + "T (°C)\n1,2".encode("cp1252"))
    assert read_table(tmp_path / "t").names == ("c (µM)", "T (°C)")
