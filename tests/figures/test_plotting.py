import base64

import matplotlib
import pytest

from packsorb.figures.plotting import data_uri, new_figure, plain, save_figure, styled


@styled()
def labelled(text):
    figure, (axes,) = new_figure(size=(2, 1.5))
    axes.plot([0, 1], label=text)
    axes.legend()
    return figure


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [r"$\nosuch$", r"a\$b$", "_run", "吸附\x00\n"])
def test_a_users_text_is_drawn_as_it_is(text):
    figure = labelled(plain(text))
    assert len(figure.axes[0].get_legend().get_texts()) == 1
    assert base64.b64decode(data_uri(figure).partition(",")[2]).startswith(b"\x89PNG")


def test_a_figure_is_saved_without_touching_the_users_settings(tmp_path):
    with matplotlib.rc_context({"font.size": 31, "text.usetex": True}):
        save_figure(labelled("c"), tmp_path / "curve.png", pdf=True)
        assert matplotlib.rcParams["font.size"] == 31
    assert sorted(path.name for path in tmp_path.iterdir()) == ["curve.pdf", "curve.png"]
    assert (tmp_path / "curve.pdf").read_bytes().startswith(b"%PDF")


def test_a_figure_that_cannot_be_drawn_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "curve.png"
    path.write_bytes(b"earlier")
    with pytest.raises(ValueError, match="nosuch"):
        save_figure(labelled(r"$\nosuch$"), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]
