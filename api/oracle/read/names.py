"""What the names in a header mean. docs/tables.md lists them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from enum import Enum


class Role(Enum):
    """What a column holds. The value is how a verdict describes the column."""

    # A sample, or the state to which a probability belongs
    X = "positions"
    S = "labels"
    POSITIONS = "the lists of positions"
    WORD = "the words of labels"
    STATE = "states"
    SITE = "the label or 0 at a site"
    SPECIES_AT = "the position of a species"
    CURRENT = "currents"

    # What an average belongs to
    AT = "sites"
    SECOND_AT = "second sites"
    BOND = "bonds"
    ORDER = "orders"
    TILT = "the values of s"
    LABEL = "species"
    SECOND_LABEL = "second species"

    # Values
    COUNT = "counts"
    PROBABILITY = "probabilities"
    DENSITY = "densities"
    CORRELATION = "the chances that both sites are occupied"
    COVARIANCE = "the covariances of the two occupations"
    FLUX = "mean currents"
    CUMULANT = "the cumulants of the current, per unit time"
    GENERATING = "the generating function of the current"
    BARE = "values"
    """Values with no name, whose number says whether they are densities or probabilities."""
    ERROR = "standard errors"

    TIME = "times"
    UNKNOWN = "unknown"
    IGNORED = "ignored"


OF_STATES = (Role.X, Role.S, Role.POSITIONS, Role.WORD, Role.STATE, Role.SITE)
OF_SAMPLES = (*OF_STATES, Role.SPECIES_AT, Role.CURRENT)
PLACES = (Role.AT, Role.SECOND_AT, Role.BOND, Role.ORDER, Role.TILT, Role.LABEL, Role.SECOND_LABEL)
AVERAGES = (
    Role.DENSITY,
    Role.CORRELATION,
    Role.COVARIANCE,
    Role.FLUX,
    Role.CUMULANT,
    Role.GENERATING,
)
VALUES = (Role.COUNT, Role.PROBABILITY, *AVERAGES, Role.BARE)

TIME = r"(t|times?)(max|end|final|obs)?([(\[]\w*[)\]])?|(end|final)time"
PARAMETERS = ("p", "q", "alpha", "beta", "gamma", "delta", "mu", "l", "α", "β", "γ", "δ")
"""Rows that differ in one of these belong to different laws."""
OTHER_TIMES = ("attempt", "attempts", "step", "steps", "sweep", "sweeps")
OTHER_SPECIES = ("species", "label", "type", "class")
"""These are not read, as they may mean anything. Rows that differ in them are not pooled."""

_NUMBER = r"\d{1,18}"
_ERROR = r"(std|standard|stat)?\.?err(or)?s?|se|sem"
_DENSITY = r"density|densities|rho|ρ"

# Each table of patterns is for one kind of header. The first pattern that fits a name counts.
_IN_ANY = {
    TIME: Role.TIME,
    r"prob|probability|probabilities": Role.PROBABILITY,
    r"counts?": Role.COUNT,
    r"\w*(rel|relative|pct|percent)(std)?err\w*|\w*err(or)?(rel|pct|percent)\w*": Role.UNKNOWN,
    rf"{_ERROR}|\w+?(err|error|sem)|(std)?err(or)?\w+": Role.ERROR,
}
_IN_SAMPLES = {
    rf"x{_NUMBER}": Role.X,
    rf"s{_NUMBER}": Role.S,
    rf"site-?{_NUMBER}": Role.SITE,
    rf"species:{_NUMBER}": Role.SPECIES_AT,
    rf"current:-?{_NUMBER}(:{_NUMBER})?": Role.CURRENT,
    r"species|word": Role.WORD,
}
_IN_LISTS = {
    r"states?|config|configs|configurations?|occupations?|occupancy|lattice|sites": Role.STATE,
    r"positions": Role.POSITIONS,
    r"labels|words": Role.WORD,
}
_IN_PROFILES = {
    rf"{_DENSITY}|occupation|occupancy": Role.DENSITY,
    r"flux|fluxes": Role.FLUX,
    r"sites?|x|positions?|pos": Role.AT,
    r"bonds?|link": Role.BOND,
    r"species|word": Role.LABEL,
}
_IN_PAIRS = {
    r"values?|corr|correlations?": Role.CORRELATION,
    r"cov|covariances?|connected": Role.COVARIANCE,
    r"site1": Role.AT,
    r"site2": Role.SECOND_AT,
    r"species1": Role.LABEL,
    r"species2": Role.SECOND_LABEL,
}
_IN_FLUCTUATIONS = {
    (Role.ORDER, Role.CUMULANT): (r"order|k|n", r"cumulants?|kappa|κ"),
    (Role.TILT, Role.GENERATING): (r"s", r"s?cgf|lambda|λ|generatingfunction"),
}
"""For each kind of table, the names of what a row is about, and of its value."""
_STEMS = {"x": ("x", "pos", "positions?"), "s": ("s", "species", "labels?")}


def plain_name(label: str) -> str:
    """Return a name without its case, spaces, underscores and quotation marks."""
    return re.sub(r"[\s_'\"\u200b]", "", label).lower()


def is_statistical(name: str) -> bool:
    """Say whether the plain name of a column of errors says that they are standard errors."""
    return bool(re.search(r"(std|standard|stat)\.?err|^se$|sem$", name))


def is_error(name: str) -> bool:
    """Say whether a plain name is that of a standard error, and of nothing in particular."""
    return bool(re.fullmatch(_ERROR, name))


def understand(labels: Sequence[str]) -> tuple[list[str], list[Role]]:
    """Return the usual name and the role of each column of a header."""
    names = list(map(plain_name, labels))
    if (roles := _roles_of_averages(names, labels)) is not None:
        return names, roles
    names = _numbered_from_one(names)
    roles = _roles(names, _IN_SAMPLES | _IN_ANY)
    if {Role.X, Role.SITE, Role.SPECIES_AT, Role.CURRENT}.isdisjoint(roles):
        roles = _roles(names, _IN_SAMPLES | _IN_LISTS | _IN_ANY)
    return names, roles


def _roles(names: Sequence[str], patterns: Mapping[str, Role]) -> list[Role]:
    def role_of(name: str) -> Role:
        fitting = (role for pattern, role in patterns.items() if re.fullmatch(pattern, name))
        return next(fitting, Role.UNKNOWN)

    return list(map(role_of, names))


def _roles_of_averages(names: list[str], labels: Sequence[str]) -> list[Role] | None:
    """Return the roles if the header is that of a table of averages, and None otherwise."""
    others = set(_roles(names, _IN_SAMPLES | _IN_LISTS | _IN_PROFILES))
    is_about_states = not others <= {Role.WORD, Role.LABEL, Role.FLUX, Role.UNKNOWN}
    if not is_about_states:
        for both, patterns in _IN_FLUCTUATIONS.items():
            known = dict(zip(patterns, both, strict=True)) | {"species": Role.LABEL}
            roles = _roles(names, known | _IN_ANY)
            if set(both) <= set(roles):
                return roles

    # The indices i and j serve for site1 and site2, beside a value whose name leaves no doubt.
    has_clear_name = any(re.match("cor|cov|connected", name) for name in names)
    indices = {"i": "site1", "j": "site2"} if has_clear_name else {}
    pairs = _roles([indices.get(name, name) for name in names], _IN_PAIRS | _IN_ANY)
    site_columns = sum(bool(re.fullmatch(r"site-?\d+", name)) for name in names)
    has_value = Role.CORRELATION in pairs or Role.COVARIANCE in pairs
    if Role.AT in pairs and Role.SECOND_AT in pairs and has_value and site_columns <= 2:
        return pairs

    roles = _roles(names, _IN_PROFILES | _IN_ANY)
    is_profile = Role.AT in roles and Role.DENSITY in roles
    as_samples = _roles(_numbered_from_one(names), _IN_SAMPLES)
    has_samples = not set(as_samples) <= {Role.WORD, Role.UNKNOWN}
    has_weights = Role.COUNT in roles or Role.PROBABILITY in roles
    has_states = any(re.match("state|config", name) for name in names)
    if not is_profile and (has_samples or has_weights or has_states):
        return None

    # Some vaguer names serve where no column has the clear one.
    def rename(vague: Sequence[str], role: Role) -> None:
        places = [place for place, name in enumerate(names) if name in vague]
        if len(places) == 1:
            roles[places[0]] = role

    if Role.DENSITY in roles and Role.AT not in roles:
        rename(["i"], Role.AT)
    if set(AVERAGES).isdisjoint(roles) and "site" in names:
        means = ["mean", "average", "avg"]
        rename(["value", *means, *(f"{mean}density" for mean in means)], Role.DENSITY)
    if Role.FLUX not in roles:  # beside a density, a small j is more likely to number the rows
        has_index = Role.DENSITY in roles and "j" in map(str.strip, labels)
        rename(["current"] if has_index else ["current", "j"], Role.FLUX)
    return None if set(AVERAGES).isdisjoint(roles) else roles


def _numbered_from_one(names: Sequence[str]) -> list[str]:
    """Write x1… and s1… for pos1, position_1, x.1, x[1], label1 and the like, from 0 or 1 on."""
    renamed = list(names)
    particles = 0
    for letter, stems in _STEMS.items():
        patterns = [rf"{letter}(\d{{1,6}})"]
        patterns += [rf"{stem}[.\[({{]?(\d{{1,6}})[\])}}]?" for stem in stems]
        for pattern in patterns:
            matches = (re.fullmatch(pattern, name) for name in names)
            numbers = {place: int(match[1]) for place, match in enumerate(matches) if match}
            # Columns such as species1 are labels only if there is one for each position.
            is_sure = letter == "x" or pattern == patterns[0] or len(numbers) == particles
            if numbers and is_sure:
                shift = int(min(numbers.values()) == 0)
                for place, number in numbers.items():
                    renamed[place] = f"{letter}{number + shift}"
                particles = len(numbers)
                break
    return renamed


def names_a_table(roles: Sequence[Role]) -> bool:
    """Say whether some roles are so clear that their line is a header, and no title or comment."""
    found = set(roles)
    if found & {Role.X, Role.SITE, Role.SPECIES_AT, Role.CURRENT}:
        return True
    has_subject = bool(
        found & {Role.STATE, Role.POSITIONS, Role.AT, Role.BOND, Role.ORDER, Role.TILT}
    )
    has_value = not found.isdisjoint(VALUES)
    if has_subject and has_value:
        return True
    return (has_subject or has_value) and Role.UNKNOWN not in found
