"""Text from the bytes of a file, however an editor saved it."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each code page's name, and the codes of its punctuation and its everyday characters.
_EAST_ASIAN = {
    "cp932": ("Shift-JIS", [(0x8140, 0x879F), (0x889F, 0x9872)]),
    "cp949": ("CP949", [(0xA1A1, 0xA4FE), (0xB0A1, 0xC8FE)]),
    "gb18030": ("GBK", [(0xA1A1, 0xA3FE), (0xB0A1, 0xD7FE)]),
    "cp950": ("Big5", [(0xA140, 0xC67E)]),
}
_OTHER_ALPHABETS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp1250")
_LEAST_EVERYDAY = 0.7
WESTERN = "Windows-1252"
# Two high bytes that are no accents within a word, and no quote or dash before an accent.
_LONE_CHARACTER = re.compile(
    rb"(?<![A-Za-z])[^\x00-\x7f\x85\x91-\x97\xa0\xab][\x80-\xff]"
    rb"|[^\x00-\x7f\x85\x91-\x97\xa0\xab][\x80-\x90\x95-\x9f\xa1-\xff](?![A-Za-z])"
)
_STRAY, _WHOLE_FOR_EACH_STRAY = re.compile("[\udc80-\udcff]"), 2


def decode(raw: bytes) -> tuple[str, str | None]:
    """The text, and the name of its encoding if that had to be guessed."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and len(raw) > 1 and (raw[0] == 0) != (raw[1] == 0):
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    if encoding:
        return raw.decode(encoding), None
    try:
        return raw.decode("utf-8"), None
    except UnicodeDecodeError:
        raw = raw.removeprefix(codecs.BOM_UTF8)
    if (mended := _despite_stray_bytes(raw)) is not None:
        return mended, "UTF-8 with a few Windows-1252 bytes"
    likely = [name for name in _EAST_ASIAN if _reads_naturally(raw, name)]
    if not likely and _looks_western(raw):
        return raw.decode("cp1252"), WESTERN
    likely = likely or [n for n in (*_EAST_ASIAN, *_OTHER_ALPHABETS, "cp1252") if _fits(raw, n)]
    encoding = _likeliest(raw, likely) if likely else "cp1252"
    return raw.decode(encoding), _EAST_ASIAN[encoding][0] if encoding in _EAST_ASIAN else encoding


def _despite_stray_bytes(raw: bytes) -> str | None:
    """Another editor's few bytes in a UTF-8 file must not garble the rest. None for other files."""
    text = raw.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if sum(not sign.isascii() for sign in text) - strays < _WHOLE_FOR_EACH_STRAY * strays:
        return None
    return _STRAY.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _fits(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _looks_western(raw: bytes) -> bool:
    """Its accents stand apart, and it lacks the signs that Shift-JIS's first bytes would make."""
    return _fits(raw, "cp1252") and not re.search(rb"[\x80-\xff]{4}|[\x82\x83\x88\x8f]", raw)


def _reads_naturally(raw: bytes, encoding: str) -> bool:
    """A few words are too little for a detector. An apostrophe can look like one character."""
    if not _fits(raw, encoding):
        return False
    words = re.findall(r"[^\x00-\x7f]+", raw.decode(encoding))
    codes = [sign.encode(encoding, "replace") for sign in "".join(words)]
    # GBK and CP949 keep their rare characters where the second byte is low.
    least = 0xA1 if encoding in ("cp949", "gb18030") else 0
    everyday = sum(
        code[-1] >= least and low <= int.from_bytes(code) <= high
        for code in codes
        for low, high in _EAST_ASIAN[encoding][1]
    )
    is_telling = max(map(len, words), default=0) > 1 or (
        _LONE_CHARACTER.search(raw) is not None and all(code[-1] > 0x7F for code in codes)
    )
    return is_telling and everyday >= _LEAST_EVERYDAY * len(codes)


def _likeliest(raw: bytes, encodings: list[str]) -> str:
    if len(encodings) == 1:
        return encodings[0]
    import chardet

    found = chardet.detect(raw, include_encodings=encodings, no_match_encoding=encodings[0])
    name = codecs.lookup(found["encoding"] or encodings[0]).name
    return {"big5": "cp950"}.get(name, name) if name in (*encodings, "big5") else encodings[0]
