"""The settings that a program prints between its blocks of rows, such as `# t=0.5`."""

from __future__ import annotations

import re

from pushasep.oracle.read.dialect import is_comment
from pushasep.oracle.read.names import OTHER_SPECIES, OTHER_TIMES, PARAMETERS, TIME, plain_name
from pushasep.oracle.read.sheet import Settings

_LONGEST = 1000  # characters
_VALUE = r"[-+]?\.?\d[\d./]*+(?:[eE][-+]?\d+)?"
_SETTING = re.compile(rf"(?<![\w.-])([^\W\d]\w*+)\s*+[=:]\s*+({_VALUE})")
_WITHOUT_SIGN = re.compile(rf"\W*+(t|time)\s++({_VALUE})\W*+", re.IGNORECASE)
_ONLY_SETTINGS = re.compile(rf"\W*+(?:[^\W\d][\w ]*+[=:]\s*+{_VALUE}[\s,;]*+)+\W*+")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")
_WATCHED = (*PARAMETERS, *OTHER_TIMES, *OTHER_SPECIES)
_OF_THE_COMPUTER = re.compile(r"(elapsed|cpu|wall|clock|run|running|user|real)[ -]time", re.I)


def settings_in(line: str) -> Settings:
    """Return the time, as "t", and the parameters that a comment gives.

    A line that is no comment gives them only if it has nothing else, as `t = 0.5` has. A `time`
    among other words may be that of the computer, and is returned as "time".
    """
    if len(line) > _LONGEST:
        return {}
    if plain := _WITHOUT_SIGN.fullmatch(line):
        return {"t": plain[2]} if is_comment(line) else {}
    if not (is_comment(line) or _ONLY_SETTINGS.fullmatch(line)):
        return {}
    line = _OF_THE_COMPUTER.sub("seconds", line)
    said = {plain_name(label): value.rstrip(".") for label, value in _SETTING.findall(line)}
    settings = {name: value for name, value in said.items() if name in _WATCHED}
    if times := [name for name in said if re.fullmatch(TIME, name)]:
        name = min(times, key=len)  # t goes before time, and that before t_max
        words = set(map(plain_name, _WORD.findall(line)))
        is_in_doubt = name == "time" and not words <= {*times, *_WATCHED}
        settings["time" if is_in_doubt else "t"] = said[name]
    return settings
