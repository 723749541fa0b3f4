"""Refuse a mistaken command line with the right spelling, before typer refuses it without one.

Only lines that would fail anyway are refused. Those with no advice here are left to typer.
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pushasep._core.advice import advice_on
from pushasep._core.errors import InputError
from pushasep._core.text import with_ascii_minus

_HELP = ("-h", "--help")
_OPTION = re.compile(r"--.*|-(?!inf\b)[A-Za-z].*")  # A negative number is not an option.
_NUMBERS = re.compile(r"([-+\d.,/:…()\[\]]|(?<=\d)[eE]|none|inf)+")


def refuse_mistakes(commands: Mapping[str, Any], arguments: list[str]) -> None:
    """Raise an `InputError` for a known mistake.

    The `commands` are typer's, whose classes come from click in some versions and not in others.
    """
    if not arguments or any(word in (*_HELP, "--version", "--") for word in arguments):
        return
    name, *words = arguments
    if name not in commands:
        _refuse_command(commands, name)
        return

    options = _options_of(commands[name])
    takes_a_file = any(each.param_type_name == "argument" for each in commands[name].params)
    for flag, values, strays in _split(options, words):
        if flag and flag not in options:
            _refuse_option(commands, name, flag)
            return
        if takes_a_file:
            strays = [word for word in strays if values and _is_no_file(word)]
        if strays and values:
            raise InputError(_with_spaces(flag, options[flag], values + strays))
        if strays:
            raise InputError(
                f"{' '.join(strays)} belongs to no option: put its name before each value, as in "
                "--model asep --p 0.7"
            )


def _options_of(command: Any) -> dict[str, Any]:
    """Return a command's options, by each of their flags."""
    options = [each for each in command.params if each.param_type_name == "option"]
    return {flag: option for option in options for flag in option.opts + option.secondary_opts}


def _split(
    options: Mapping[str, Any], words: list[str]
) -> Iterator[tuple[str, list[str], list[str]]]:
    """Yield each flag, its value if it has one, and the stray words before the next flag."""
    flag = ""
    values: list[str] = []
    strays: list[str] = []
    for word in words:
        if flag in options and not options[flag].is_flag and not values:
            values = [word]
        elif _OPTION.fullmatch(word):
            yield flag, values, strays
            flag, equals, value = word.partition("=")
            values = [value] if equals else []
            strays = []
        else:
            strays.append(word)
    yield flag, values, strays


def _is_no_file(word: str) -> bool:
    """Say whether a word looks like numbers, and cannot be the file that a command reads."""
    is_numbers = _NUMBERS.fullmatch(with_ascii_minus(word)) is not None
    return is_numbers and word != "-" and not os.path.exists(word)


def _with_spaces(flag: str, option: Any, words: list[str]) -> str:
    """Return the message for an option that is followed by several words."""
    if words[0].startswith("--"):
        return f"{flag} has no value: give one before {words[0]}"
    typed = f"{flag} {' '.join(words)} has spaces"
    is_list = "," in (option.metavar or "")
    are_names = all(word[:1].isalpha() for word in words)
    if option.multiple and are_names and not is_list:
        return f"{typed}: write {' '.join(f'{flag} {word}' for word in words)}"
    are_numbers = all(_NUMBERS.fullmatch(with_ascii_minus(word)) for word in words)
    are_by_label = all(":" in word for word in words)
    if are_numbers and (is_list or are_by_label):
        entries = (word.strip(",()[]") for word in words)
        return f"{typed}: write {flag} {','.join(filter(None, entries))}"
    return f"{typed}: give {flag} one word, with commas if it is a list, and name any other option"


def _refuse_option(commands: Mapping[str, Any], name: str, flag: str) -> None:
    """Refuse an option that the command lacks, if there is any advice on it."""
    options = _options_of(commands[name])
    bare = flag.lstrip("-")
    respelled = "--" + bare.lower().replace("_", "-")
    remedy = f"write {respelled}" if respelled in options else _remedy(bare, options)
    owners = [other for other, command in commands.items() if flag in _options_of(command)]
    if not remedy and owners:
        remedy = f"leave it out, or use a command that has it ({', '.join(owners)})"
    if remedy:
        raise InputError(f"{name} has no option {flag}: {remedy}")


def _refuse_command(commands: Mapping[str, Any], name: str) -> None:
    """Refuse a first word that is no command, if there is any advice on it."""
    flags = {flag for command in commands.values() for flag in _options_of(command)}
    if name.partition("=")[0] in flags:
        raise InputError(
            f"{name} needs a command before it, as in pushasep solve --p 0.7 --positions 0,1 --t 1"
        )
    if name in ("help", "version"):
        raise InputError(f"there is no command {name}: write pushasep --{name}")
    # The advice on a command must not be to add --stationary to it.
    if remedy := _remedy(name, flags - {"--stationary"}):
        raise InputError(f"there is no command {name}: {remedy}")


def _remedy(name: str, flags: Collection[str]) -> str:
    """Return the first advice on a mistaken name that needs only these flags, or empty text."""
    for remedy in advice_on(name).in_commands:
        if all(flag in flags for flag in re.findall(r"--[a-z-]+", remedy)):
            return remedy
    return ""
