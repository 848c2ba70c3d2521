import os
import stat

import pytest

from sdude.files.outputs import atomic_folder, atomic_write, writing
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


def test_a_replaced_file_keeps_its_permissions_owner_and_attributes(tmp_path):
    path = tmp_path / "out"
    path.touch()
    path.chmod(0o640)
    os.utime(path, (1, 1))
    os.setxattr(path, "user.origin", b"archive")
    owner = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), path.stat().st_gid)
    os.chown(path, *owner)
    with atomic_write(path, overwrite=True) as temporary:
        assert mode(temporary) == 0o600
        temporary.write_text("New")
    status = path.stat()
    assert (path.read_text(), mode(path), (status.st_uid, status.st_gid)) == ("New", 0o640, owner)
    assert os.getxattr(path, "user.origin") == b"archive" and status.st_mtime > 1


def test_a_replaced_folder_stays_private_throughout(tmp_path):
    (folder := tmp_path / "out").mkdir()
    (folder / "header").touch(0o600)
    folder.chmod(0o750)
    with atomic_folder(folder, overwrite=True) as temporary:
        assert mode(temporary) == 0o700
        (temporary / "chunks").mkdir()
        (temporary / "chunks/0").touch()
    assert [mode(folder / name) for name in ("", "chunks", "chunks/0")] == [0o750, 0o750, 0o600]


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)
