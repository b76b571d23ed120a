"""From bytes to text."""

import codecs
import re
import unicodedata

from charset_normalizer import from_bytes

from lcglm_core.core.messages import InputError

ENCODINGS = (
    *("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp850", "mac_roman", "cp932", "gb18030", "cp950", "cp949"),
)
_STRAY = re.compile("[\udc80-\udcff]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode(content: bytes, encoding: str | None = None, name: str = "The file") -> tuple[str, str]:
    """The text without its byte-order mark, and its encoding, which is guessed unless it is given."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    try:
        if chosen := encoding or marked or _wide(content[:2000]):
            text = content.decode(chosen)
        else:
            try:
                text, chosen = content.decode("utf-8"), "utf-8"
            except UnicodeDecodeError:
                text, chosen = content.decode("utf-8", "surrogateescape"), "utf-8"
                if len(re.findall(r"[\xa0-\u017f]", text)) >= _STRAY.subn("", text)[1]:
                    # UTF-8 with a few letters pasted in from a Windows program.
                    text = _STRAY.sub(
                        lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text
                    )
                else:
                    chosen = _code_page(content)
                    text = content.decode(chosen)
    except LookupError:
        raise InputError(f'{name} cannot be read as "{encoding}". Try "utf-8" or "cp1252".') from None
    except UnicodeError:
        raise InputError(f"{name} is not text in the encoding {chosen}. Save it again as UTF-8.") from None
    return text.lstrip("\ufeff").rstrip("\x1a\0"), chosen


def tidied(text: str) -> str:
    """With one spelling for each accented letter, digit and space."""
    if text.isascii():
        return text
    text = re.sub("[\xa0\u2007\u2009\u202f]", " ", unicodedata.normalize("NFC", text))
    return re.sub("[０-９]", lambda digit: str(int(digit[0])), text)


def _wide(head: bytes) -> str | None:
    """UTF-16 with no mark shows in its digits and separators, every other byte of which is 0."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(content: bytes) -> str:
    """A table has too few words for statistics, so western Windows stands unless it gives nonsense."""
    sample = b"\n".join(line for line in content[:2_000_000].splitlines() if not line.isascii())[:50_000]
    for western in ("cp1252", "mac_roman", "cp850"):
        if _reads_well(sample, western):
            return western
        if western == "cp1252" and re.search(rb"[\x80-\xff]{3}", sample):
            break
    best = from_bytes(sample, cp_isolation=list(ENCODINGS[2:])).best()
    return best.encoding if best else "latin-1"


def _reads_well(sample: bytes, encoding: str) -> bool:
    try:
        text = sample.decode(encoding)
    except UnicodeDecodeError:
        return False
    if re.search(r"[À-ɏ]{4}", text):
        return False
    for before, odd, after in re.findall(r"(?=([^\W\d]|)([^\x00-\x7f])([^\W\d]|))", text):
        if odd.isalpha():
            if (before and odd.isupper() and not (before + after).isupper()) or odd in "ƒªº" * bool(after):
                return False
        elif before and after and odd not in "’–—·´" and unicodedata.category(odd) != "Zs":
            return False
    return True
