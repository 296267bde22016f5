"""What a column is, as far as its name tells."""

import re

import numpy as np

# Each pattern is matched against the name's words, in lower case and joined by single spaces.
_PATTERNS = {
    "site": r"(.* )?(\w*site|sites|\w*scanner|cent(er|re)|batch|machine|device|hospital|institution"
    r"|location|cohort|dataset|study|mri|manufacturer|vendor|coil)"
    r"( ?(id|ids|code|coded|no|nr|num|number|name|index|idx|label|model|type|serial|l|\d+))*",
    "category": r"(.* )?(race|ethnicity|ethnic|diagnosis|dx|genotype|category|protocol|arm)( .*)?",
    "diagnosis": r"(diagnosis|diagnostic|dx|group|genotype|patient|case)( group| status)?",
    "age": r"(.* )?age( .*)?",
    "relatives": r"(.* )?"
    r"(family|fam|famid|familyid|household|pedigree|litter|sibship|twin pair|pair)"
    r"( (id|no|nr|number|code))?",
    "sex": r"(.* )?(sex|gender|male|female)( .*)?",
    "motion": r"(.* )?(mean ?fd|fd ?mean|fd|mfd|motion|framewise displacement)( .*)?",
    "length": r"(n |num |number of |total |kept )?(volumes|vols|frames|timepoints|trs)"
    r"( kept| left| retained)?|scan (length|duration)",
}
_NOT_SITES = re.compile(r"composite|opposite|(years?|days?|months?|age|time|n) (in|at|of|since) ")


def is_named_like(role: str, name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    words = " ".join(re.findall(r"[^\W_]+", spaced))
    if role == "site" and _NOT_SITES.search(words):
        return False
    return re.fullmatch(_PATTERNS[role], words) is not None


def plainness(name: str) -> tuple[bool, bool, int]:
    """A key for the likeliest of several names: a site, a scanner, and then the shortest."""
    return "site" not in name.casefold(), "scanner" not in name.casefold(), len(name)


def looks_like_codes(name: str, values: np.ndarray) -> bool:
    """Whether a column of numbers is named like a site or a category, and could be one."""
    n_levels = len(np.unique(values))
    could_be = 3 <= n_levels <= len(values) / 3 and not np.any(values % 1)
    return could_be and (is_named_like("site", name) or is_named_like("category", name))
