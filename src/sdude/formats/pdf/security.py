"""Passwords and digital signatures (ISO 32000-1, 7.6 and 12.8)."""

from contextlib import suppress
from typing import Any, BinaryIO

from sdude.formats.document import damaged
from sdude.formats.page import FormatError
from sdude.formats.pdf.objects import detail, dictionary, listed, pikepdf


def unlock(file: BinaryIO, password: str | None) -> Any:
    """Open a PDF. The password is tried only if one is needed, so a batch may mix both sorts."""
    attempts = [b""]
    # AES-256 takes a password as UTF-8, and older ciphers in an 8-bit encoding.
    for encoding in ("utf-8", "pdfdoc", "cp1252") if password else ():
        with suppress(UnicodeError):
            attempts.append(str(password).encode(encoding))
    for attempt in dict.fromkeys(attempts):
        file.seek(0)
        try:
            return pikepdf.open(file, password=attempt)
        except pikepdf.PasswordError:
            continue
        except pikepdf.PdfError as error:
            raise damaged(detail(error)) from error
    if password:
        raise FormatError("the password does not open this PDF; give its user or owner password")
    raise FormatError("the PDF needs a password; put it in a file, and pass --password-file FILE")


def is_signed(pdf: Any) -> bool:
    """Whether a field or the document's permissions hold a signature. An empty field is none."""
    values = [value for _, value in dictionary(pdf.Root.get("/Perms")).items()]
    fields = listed(dictionary(pdf.Root.get("/AcroForm")).get("/Fields"))
    fields += [each for page in pdf.pages for each in listed(page.obj.get("/Annots"))]
    seen = set()
    while fields:
        field = dictionary(fields.pop())
        if not field.is_indirect or field.objgen not in seen:
            seen.add(field.objgen)
            values.append(field.get("/V"))
            fields += listed(field.get("/Kids"))
    return any("/ByteRange" in dictionary(value) for value in values)
