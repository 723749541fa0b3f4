"""The settings that a program prints between its blocks of rows, such as `# t=0.5`."""

from __future__ import annotations

import re

from pushasep.oracle.read.dialect import is_comment
from pushasep.oracle.read.names import PARAMETERS, TIME, plain_name
from pushasep.oracle.read.sheet import Settings

_LONGEST = 1000  # characters
_VALUE = r"[-+]?\.?\d[\d./]*+(?:[eE][-+]?\d+)?"
_SETTING = re.compile(rf"(?<![\w.-])([^\W\d]\w*+)\s*+[=:]\s*+({_VALUE})")
_WITHOUT_SIGN = re.compile(rf"\W*+(t|time)\s++({_VALUE})\W*+", re.IGNORECASE)
_ONLY_SETTINGS = re.compile(rf"\W*+(?:[^\W\d][\w ]*+[=:]\s*+{_VALUE}[\s,;]*+)+\W*+")
_OF_THE_COMPUTER = re.compile(r"(elapsed|cpu|wall|clock|run|running|user|real)[ -]time", re.I)


def settings_in(line: str) -> Settings:
    """Return the time, as "t", and the parameters that a comment gives.

    A line that is no comment gives them only if it has nothing else, as `t = 0.5` has.
    """
    if len(line) > _LONGEST:
        return {}
    if plain := _WITHOUT_SIGN.fullmatch(line):
        return {"t": plain[2]} if is_comment(line) else {}
    if not (is_comment(line) or _ONLY_SETTINGS.fullmatch(line)):
        return {}
    settings = {}
    for label, value in _SETTING.findall(_OF_THE_COMPUTER.sub("seconds", line)):
        name = plain_name(label)
        if re.fullmatch(TIME, name):
            settings["t"] = value.rstrip(".")
        elif name in PARAMETERS:
            settings[name] = value.rstrip(".")
    return settings
