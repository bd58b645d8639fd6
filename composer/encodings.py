"""Decoding the bytes of a text file, however an editor saved it."""

import codecs
import re

# For each East Asian code page, the ranges of codes of its punctuation and its common characters.
_EAST_ASIAN = {
    "cp932": [(0x8140, 0x879F), (0x889F, 0x9872)],
    "cp949": [(0xA1A1, 0xA4FE), (0xB0A1, 0xC8FE)],
    "gb18030": [(0xA1A1, 0xA3FE), (0xB0A1, 0xD7FE)],
    "cp950": [(0xA140, 0xC67E)],
}
_USUAL_NAMES = {"cp932": "Shift-JIS", "cp949": "CP949", "gb18030": "GBK", "cp950": "Big5"}
_OTHER_ALPHABETS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp1250", "cp1252")
_MIN_COMMON_SHARE = 0.7
WESTERN = "Windows-1252"
# Two high bytes that are no accents within a word, and no quote or dash before an accent.
_LONE_CHARACTER = re.compile(
    rb"(?<![A-Za-z])[^\x00-\x7f\x85\x91-\x97\xa0\xab][\x80-\xff]"
    rb"|[^\x00-\x7f\x85\x91-\x97\xa0\xab][\x80-\x90\x95-\x9f\xa1-\xff](?![A-Za-z])"
)
_STRAY = re.compile("[\udc80-\udcff]")
_MIN_VALID_PER_STRAY = 2


def decode(raw: bytes) -> tuple[str, str | None]:
    """Return the text, and the name of its encoding if that had to be guessed."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32"), None
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16"), None
    if raw[:2].count(0) == 1 and len(raw) > 1:
        return raw.decode("utf-16-le" if raw[0] else "utf-16-be"), None
    try:
        return raw.decode("utf-8"), None
    except UnicodeDecodeError:
        raw = raw.removeprefix(codecs.BOM_UTF8)
    if text := _decode_mostly_utf8(raw):
        return text, "UTF-8 with a few Windows-1252 bytes"
    likely = [name for name in _EAST_ASIAN if _reads_naturally(raw, name)]
    if not likely and _looks_western(raw):
        return raw.decode("cp1252"), WESTERN
    if not likely:
        likely = [name for name in (*_EAST_ASIAN, *_OTHER_ALPHABETS) if _decodes(raw, name)]
    encoding = _likeliest(raw, likely or ["cp1252"])
    return raw.decode(encoding), _USUAL_NAMES.get(encoding, encoding)


def _decode_mostly_utf8(raw: bytes) -> str | None:
    """Decode UTF-8 that has a few stray Windows-1252 bytes, or return None for any other text.

    Another editor's few bytes must not garble the rest of the file.
    """
    text = raw.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    valid = sum(not character.isascii() for character in text) - strays
    if valid < _MIN_VALID_PER_STRAY * strays:
        return None
    return _STRAY.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _looks_western(raw: bytes) -> bool:
    """Return whether the accents stand apart, and none is one of Shift-JIS's usual first bytes."""
    return _decodes(raw, "cp1252") and not re.search(rb"[\x80-\xff]{4}|[\x82\x83\x88\x8f]", raw)


def _reads_naturally(raw: bytes, encoding: str) -> bool:
    """Return whether an East Asian code page decodes the text to mostly common characters.

    A few words are too little for chardet.
    """
    if not _decodes(raw, encoding):
        return False
    words = re.findall(r"[^\x00-\x7f]+", raw.decode(encoding))
    codes = [character.encode(encoding, "replace") for character in "".join(words)]
    # GBK and CP949 keep their rare characters where the second byte is low.
    min_last_byte = 0xA1 if encoding in ("cp949", "gb18030") else 0
    common = sum(
        code[-1] >= min_last_byte and low <= int.from_bytes(code) <= high
        for code in codes
        for low, high in _EAST_ASIAN[encoding]
    )
    # A Western apostrophe and the letter after it can look like one character.
    stands_alone = bool(_LONE_CHARACTER.search(raw)) and all(code[-1] > 0x7F for code in codes)
    has_evidence = stands_alone or any(len(word) > 1 for word in words)
    return has_evidence and common >= _MIN_COMMON_SHARE * len(codes)


def _likeliest(raw: bytes, encodings: list[str]) -> str:
    """Return the one of these encodings that chardet picks, or else the first."""
    first, *others = encodings
    if not others:
        return first
    import chardet

    found = chardet.detect(raw, include_encodings=encodings, no_match_encoding=first)
    name = codecs.lookup(found["encoding"] or first).name
    if name == "big5":
        return "cp950"
    return name if name in encodings else first
