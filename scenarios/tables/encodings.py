"""Bytes to text: byte-order marks, UTF-8, UTF-16 and Windows code pages."""

import codecs
import re

from labmodel.errors import InputError
from scenarios.tables.problems import Ambiguous

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A table holds too few words for statistics, but read rightly its letters are those of one language.
_ALPHABETS = {
    "cp1252": ("äöüßé", "àâæçéèêëîïôœùûü", "áéíóúüñ", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé", "áðéíóúýþæö"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıi̇öşüâ",),  # noqa: RUF001
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
}
_COMMON_LETTERS = {
    "cp1251": "оеаиінтсрвлкмдуьяы",
    "cp1253": "αοιετσνηυρπκμλςάέίόήύ",
    "cp1255": "יוהלמרתבאשנעדקם",
}
_SIGNS = frozenset("µ°±²³¼½¾×÷€£¥§©®™–—‘’“”„«»…·•ºª¿¡\xa0")  # noqa: RUF001
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_SETTING = 'encoding, such as "cp1252" (Western), "cp1251" (Cyrillic) or "gbk" (Chinese)'
_LAST_KOREAN, _LAST_COMMON_CHINESE = 0xC8, 0xD7  # First bytes of a character.
# What a few Chinese characters become where their bytes happen to be UTF-8: phonetic signs, rare letters.
_STRAY_LETTER = re.compile(
    "(?<![A-Za-z])[\u0180-\u0217\u021c-\u0385\u03cf-\u03ff\u0460-\u048f\u0492-\u05cf\u0700-\u07ff]"
)
# What an earlier program made of a wrong code page: a lost character, or other bytes read as Western ones.
_GARBLED = re.compile("\ufffd|[ÃÐÑ][\x80-\xbf]|[À-ÖØ-öø-ÿ]{5}")


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and a warning if its code page was inferred. `encoding` is for files that are not Unicode."""
    if marked := _unicode_form(data):
        try:
            return (whole := data.decode(marked)), _garbled(whole)
        except UnicodeDecodeError:
            raise InputError("This file is damaged, or is not text. Save it again as CSV UTF-8.") from None
    if (text := _attempt(data, "utf-8")) is not None:
        if text.isascii() or not (chinese := _as_chinese(data)):
            return text, _garbled(text)
        if encoding and _attempt(data, encoding) == chinese:
            return chinese, None
        if not encoding and _STRAY_LETTER.search(text):
            return chinese, _inferred("gbk", chinese)
        return text, None
    if encoding:
        if (text := _attempt(data, encoding)) is None:
            raise InputError(f"This file is not in the encoding '{encoding}'. Correct files.encoding.")
        return text, None
    guess = _code_page(data)
    if guess is None:
        raise Ambiguous("This file is not UTF-8 and its code page is unclear.", "Save it as UTF-8", _SETTING)
    text = data.decode(guess)
    return text, _inferred(guess, text)


def _inferred(page: str, text: str) -> str:
    example = max(_foreign_words(text)[:50], key=lambda word: sum(not letter.isascii() for letter in word))
    return f"Read as code page {page}. If '{example[:30]}' looks wrong, add the setting files.{_SETTING}."


def _garbled(text: str) -> str | None:
    if text.isascii() or not (found := _GARBLED.search(text)):
        return None
    word = re.match(r"[^\s,;|]{1,30}", text[found.start() : found.start() + 30])
    return (
        f"'{word and word[0]}' looks garbled, as if a program had opened the file in a wrong code page and "
        "saved it. It is read as it stands. Use the original file if you can."
    )


def _as_chinese(data: bytes) -> str | None:
    """The text, if most of it that is not ASCII would be common Chinese characters."""
    if (text := _attempt(data, "gb2312")) is None:
        return None
    firsts = _first_bytes(data)
    return text if 2 * sum(0xB0 <= first <= _LAST_COMMON_CHINESE for first in firsts) > len(firsts) else None


def _first_bytes(data: bytes) -> bytes:
    return re.sub(rb"[\x00-\x7f]+", b"", data)[:4000:2]


def _unicode_form(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _foreign_words(text: str) -> list[str]:
    return [word for word in re.findall("[A-Za-z\x80-\U0010ffff]+", text) if not word.isascii()]


def _code_page(data: bytes) -> str | None:
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:2000])
    latin = {page: letters for page in _ALPHABETS if (letters := _latin_letters(sample, page)) is not None}
    pages = [page for page in latin if any(latin[page] <= set(alphabet) for alphabet in _ALPHABETS[page])]
    # Korean has the same form as Chinese, in the lower part of its range.
    chinese = ["gbk"] if _as_chinese(sample) and max(_first_bytes(sample)) > _LAST_KOREAN else []
    pages += ["cp1252"] if "cp1252" in latin and not chinese else []
    pages += _by_script(sample) + chinese
    if not pages:
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample))
        matches = sorted(from_bytes(words, cp_isolation=_OTHER_SCRIPTS), key=lambda m: -m.coherence)
        if matches and matches[0].coherence > max((m.coherence for m in matches[1:]), default=0) + 0.1:
            pages.append(matches[0].encoding)
    return next((page for page in pages if _attempt(data, page) is not None), None)


def _by_script(sample: bytes) -> list[str]:
    """The code pages in which nearly all letters are a script's most common ones, best first."""
    shares = {}
    for page, common in _COMMON_LETTERS.items():
        text = _attempt(sample, page) or ""
        words = re.findall(r"[^\W\x00-\x7f]+", text)
        letters = "".join(words).lower()
        stray = re.search(r"(?<![^\W\d])[\u0591-\u05c7]|[^\W\x00-\x7f][±¶®©¤¦§¬][^\W\x00-\x7f]", text)
        cased = all(word[1:] in (word[1:].lower(), word[1:].upper()) for word in words)
        if len(letters) >= 4 and cased and not stray:
            shares[page] = len(re.findall(f"[{common}]", letters)) / len(letters)
    return sorted((page for page in shares if shares[page] >= 2 / 3), key=lambda page: -shares[page])


def _latin_letters(sample: bytes, page: str) -> set[str] | None:
    """The accented letters, or None if this reading does not look like words in Latin script."""
    if (text := _attempt(sample, page)) is None:
        return None
    words = " ".join(_foreign_words(text))
    letters = {char for char in words if not char.isascii() and char not in _SIGNS}
    garbled = r"[^\x00-\x7f]{4}|[A-Za-z][£¥§©®¼½¾³±¿¡][A-Za-z]|[a-z][À-ÖØ-ÞŠŽŸ]|\bÃ[\x80-\xbf]"
    if not all(map(str.isalpha, letters)) or re.search(garbled, words):
        return None
    return set("".join(letters).lower())
