import pikepdf
import pytest
from click.testing import CliRunner
from formats.kit import notes, read, rewrite
from formats.pdf.kit import BITS, TEXT, add_content, add_page, picture, save, shown
from numpy.testing import assert_array_equal
from pikepdf import Dictionary, Name

import sdude
from sdude.cli import main
from sdude.formats import FormatError, ReadOptions

SIGNATURE = {"/Type": Name.Sig, "/ByteRange": [0, 9, 20, 9], "/Contents": bytes(4)}
FIELD = {"/FT": Name.Sig, "/V": SIGNATURE}
SIGNED = {
    "field": {"AcroForm": {"/Fields": [FIELD], "/SigFlags": 3}},
    "nested, without flags": {"AcroForm": {"/Fields": [{"/Kids": [FIELD]}]}},
    "certified": {"Perms": {"/DocMDP": SIGNATURE}},
}


def command(*words, code=0):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def save_with(path, **catalogue):
    with pikepdf.new() as pdf:
        add_page(pdf, picture(pdf, BITS))
        for key, value in catalogue.items():
            pdf.Root[f"/{key}"] = Dictionary(value)
        pdf.save(path)


def test_encryption_without_a_user_password_stays(path):
    save(path, encryption=pikepdf.Encryption(owner="owner", user=""))
    with pikepdf.open(rewrite(path, password="meant for another file")) as pdf:
        assert pdf.is_encrypted


@pytest.mark.parametrize("revision", [3, 4, 6])
@pytest.mark.parametrize("password", ["sésame", "owner"])
def test_a_password_opens_the_file_and_its_copy(path, revision, password):
    cipher = {"R": revision, "aes": revision > 3, "metadata": revision > 3}
    allow = pikepdf.Permissions(extract=False)
    save(path, encryption=pikepdf.Encryption(owner="owner", user="sésame", allow=allow, **cipher))
    copy = rewrite(path, password=password)
    assert_array_equal(shown(copy, "-opw", "owner"), BITS[:, ::-1])
    assert_array_equal(read(copy, password="sésame")[0].values, BITS[:, ::-1])
    with pytest.raises(FormatError, match="--password-file"):
        read(copy)
    with pikepdf.open(copy, password="owner") as pdf:
        assert (pdf.encryption.R, pdf.allow.extract) == (revision, False)


def test_a_wrong_password_is_named_and_not_shown(path):
    save(path, encryption=pikepdf.Encryption(owner="owner", user="user"))
    with pytest.raises(FormatError, match="does not open"):
        read(path, password="кот")
    assert "secret" not in repr(ReadOptions(password="secret"))
    assert "secret" not in command("inspect", path, "--password-file", "secret", code=2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_command_reads_the_password_from_a_file(path, encoding):
    save(path, encryption=pikepdf.Encryption(owner="owner", user=" two words"))
    key, copy = path.with_name("key.txt"), path.with_name("out.pdf")
    key.write_bytes(" two words\r\nand a remark\r\n".encode(encoding))
    command("corrupt", path, "-o", copy, "--noise", 0.1, "--password-file", key)
    (record,) = sdude.denoise_file(copy, path.with_name("end.pdf"), 0, password=" two words")
    assert record["shape"] == list(BITS.shape)


@pytest.mark.parametrize("kind", SIGNED)
def test_a_signed_file_is_not_changed_in_place(path, kind):
    save_with(path, **SIGNED[kind])
    signed = path.read_bytes()
    assert "signature is not valid for the copy" in notes(path)
    said = command("corrupt", path, "-o", path, "--overwrite", "--noise", 0.1, code=1)
    assert "would destroy its digital signature" in said
    command("denoise", path, "-o", path, "--overwrite", "--noise", 0)
    assert path.read_bytes() == signed


def test_the_library_does_not_change_a_signed_file_through_a_link(path):
    save_with(path, **SIGNED["field"])
    signed, link = path.read_bytes(), path.with_name("link.pdf")
    link.symlink_to(path)
    with pytest.raises(sdude.SdudeError, match="another name"):
        sdude.denoise_file(path, link, 0.3, method=sdude.Dude(1), overwrite=True)
    assert path.read_bytes() == signed


def test_a_field_that_awaits_its_signature_is_none(path):
    save_with(path, AcroForm={"/Fields": [{"/FT": Name.Sig}], "/SigFlags": 1})
    assert notes(path) == ""


def test_a_pdf_of_text_passes_through_in_place(path):
    with pikepdf.new() as pdf:
        add_content(pdf, TEXT)
        pdf.save(path)
    before = path.read_bytes()
    assert "nothing to denoise" in command("denoise", path, "-o", path, "--overwrite")
    assert path.read_bytes() == before
