"""Resource names. Each becomes a file name, so it must be safe on every file system."""

import unicodedata

from groundwork.errors import InputError
from groundwork.messages import msg

# At four bytes a character, the longest name and its suffix still fit a file name's 255 bytes.
_LONGEST = 60
_PUNCTUATION = "-_.() ・（）"
_OURS = {"ca", "centre", "centre-rsa", "centre-ecc"}
_WINDOWS_DEVICES = {"con", "prn", "aux", "nul"} | {f"{port}{n}" for port in ("com", "lpt") for n in range(10)}


def resource_name(text: str) -> str:
    """The name in its composed form (macOS hands over decomposed kana), or an error saying what is wrong."""
    name = unicodedata.normalize("NFC", text)
    if fault := _fault_in(name):
        raise InputError(
            msg("{name!r} cannot name a resource: {cause}.", name=text[: _LONGEST + 20], cause=fault)
        )
    return name


def folded(name: str) -> str:
    """What two names share when a file system, or a reader, cannot tell them apart."""
    return unicodedata.normalize("NFKC", name).casefold()


def _fault_in(name: str) -> str | None:
    if not 0 < len(name) <= _LONGEST:
        return msg("a name has 1 to {most} characters", most=_LONGEST)
    for character in name:
        if unicodedata.category(character)[0] not in "LMN" and character not in _PUNCTUATION:
            return msg(
                "it contains {character!r}. Use letters, digits, spaces and - _ . ( ) ・", character=character
            )
    if not name[0].isalnum():
        return msg("it must begin with a letter or a digit")
    if name[-1] in ". ":
        return msg("it must not end with a full stop or a space")
    if folded(name) in _OURS:
        return msg("that name belongs to the CA or the control centre")
    if folded(name).partition(".")[0].rstrip() in _WINDOWS_DEVICES:
        return msg("Windows keeps that name for a device")
    return None
