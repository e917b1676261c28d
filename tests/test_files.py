import pytest

from mcsim import StudyError
from mcsim.files import atomic_path, decode_text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("title = '梁の曲げ'\nb = 1\n", encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp932")
    ]
    + [("Träger für 30 N/mm², it’s\n", "cp1252"), ("x 梁 y\n", "cp932"), ("ﾊﾘ\n", "cp932")],
)
def test_encodings_and_line_endings(text, encoding):
    assert decode_text(text.replace("\n", "\r\n").encode(encoding)) == text


def test_a_binary_file_is_refused():
    with pytest.raises(StudyError, match="not a text file"):
        decode_text(b"PK\x03\x04" + bytes(range(256)))


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("earlier")
    with pytest.raises(OSError, match="full"), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise OSError("full")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("result.txt", "earlier")]
