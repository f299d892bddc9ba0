"""Finding a class's codes, however they were sent."""

import io
import zipfile
from email.message import EmailMessage
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simselect.teaching.classroom.codes import Code, find_codes
from simselect.teaching.classroom.collecting import collect
from simselect_env import SimSelectError

CODE = "SIMSEL1-AANQGQLOMFUOX4N6A5HG64TNMFWDCAZBAIQQEIICC7K2AYY"  # Ana's


def mail(encoding="base64", body=f"Grüße. {'x' * 50} {CODE}\n"):
    message = EmailMessage()
    message["From"], message["Subject"] = "Ana <ana@example.org>", "My code"
    message.set_content(body, cte=encoding)
    return message


def with_html():
    message = mail()
    message.add_alternative(f"<p>&gt; {CODE[:30]}<br>\n&gt; <span>{CODE[30:]}</span></p>", subtype="html")
    message.add_attachment(b"\x89PNG logo", maintype="image", subtype="png")
    return message


def attached(content, **kind):
    message = mail(body="See the attachment.")
    message.add_attachment(content, **kind)
    return message.as_bytes()


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes", 3])
    book.create_sheet("Answers").append(["Ana", CODE])
    book.save(file)
    return file.getvalue()


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


FORMS = {
    "base64": (mail().as_bytes(), 1),
    "quoted-printable": (mail("quoted-printable").as_bytes().replace(b"\n", b"\r\n"), 1),
    "text and HTML": (with_html().as_bytes(), 1),
    "a mailbox": (mail().as_bytes(unixfrom=True) + b"\n" + with_html().as_bytes(unixfrom=True), 2),
    "mails end to end": (f"{CODE}\n\n".encode() + with_html().as_bytes() + mail().as_bytes() * 2, 4),
    "forwarded": (attached(mail()), 1),
    "an attached workbook": (attached(workbook(), maintype="application", subtype="octet-stream"), 1),
    "a second sheet": (workbook(), 1),
    "a zip": (zipped(form=f"Ana,{CODE}".encode("utf-16"), book=workbook(), mail=mail().as_bytes()), 3),
    "Shift JIS": (f"コードです,{CODE}".encode("shift_jis"), 1),
    "no prefix": (f"my code: {CODE[8:]}".encode(), 1),
    "a mistyped prefix": (CODE.replace("1-", "l ").encode(), 1),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_code_is_found_once(tmp_path, form):
    data, count = FORMS[form]
    (tmp_path / "sent").write_bytes(data)
    found, unread = collect([tmp_path / "sent"])
    assert ([(type(code), code.name) for code in found], unread) == ([(Code, "Ana")] * count, [])


@given(st.integers(1, len(CODE) - 1), st.sampled_from(["=\n", "\n> > ", "<br>\n&gt;&nbsp;", "=20\n", "<wbr>", "\\n"]))
def test_a_break_may_fall_anywhere(at, mark):
    assert list(find_codes(f"Hi, {CODE[:at]}{mark}{CODE[at:]} thanks")) == list(find_codes(CODE))


def test_what_does_not_count_is_named_with_its_place(command):
    Path("in").mkdir()
    Path("in/form.zip").write_bytes(zipped(**{"a.csv": f"{CODE}\n{CODE[8:-5]}", "Ana.pdf": "%PDF-1.4"}))
    Path("in/late.eml").write_bytes(mail().as_bytes())
    assert command("debrief", "in", "--hide-names").stderr.replace("\\", "/").splitlines() == [
        "Left out: the code from Ana on line 2 of a.csv in in/form.zip is cut short or mistyped: ask for it again",
        "Left out: the code from Ana in the mail from ana@example.org in in/late.eml repeats the one on line 1 of "
        "a.csv in in/form.zip",
        "Warning: Ana.pdf in in/form.zip was not searched, since it cannot be read as text.",
    ]
    assert "example.org" not in Path("debrief.html").read_text()


@pytest.mark.parametrize(
    ("data", "message"),
    [(lambda: f"{CODE}\n".encode() * 6000, "limit of 5,000"), (lambda: zipped(big=bytes(50_000_001)), "50 MB")],
)
def test_what_is_past_a_limit_is_refused(tmp_path, data, message):
    (tmp_path / "sent").write_bytes(data())
    with pytest.raises(SimSelectError, match=message):
        collect([tmp_path / "sent"])
