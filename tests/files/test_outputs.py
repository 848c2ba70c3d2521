import pytest

from sdude.files.outputs import atomic_write, writing
from sdude.formats import FormatError


def test_an_existing_file_needs_overwrite(tmp_path):
    (tmp_path / "out").touch()
    with (
        pytest.raises(FormatError, match="--overwrite"),
        writing(tmp_path / "out", overwrite=False),
    ):
        pytest.fail("The work began.")


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    with pytest.raises(FormatError, match="--overwrite"), atomic_write(tmp_path / "out"):
        (tmp_path / "out").write_text("Theirs")
    assert (tmp_path / "out").read_text() == "Theirs"
