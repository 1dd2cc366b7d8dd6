"""One spelling for each id, so that a driver is the same driver in every upload."""

import unicodedata

# Zero-width spaces, direction marks and soft hyphens, which come along when an id is pasted.
# The joiners are not among them: they change how emoji and Persian are written.
_INVISIBLE = dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF, *range(0x202A, 0x202F)])


def normal_id(text: str) -> str:
    """The id in Unicode's NFKC form, trimmed, and with one plain space for each run of spaces.

    Letter case counts, and so does a space between two words.
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_INVISIBLE))
    return " ".join(text.split())
