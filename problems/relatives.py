"""Names the families of those constrained problems whose names would mislead.

A family usually follows from the first letters of a name. But HS (Hock and Schittkowski), BT (Boggs
and Tolle) and LUKVL (Lukšan and Vlček) are collections of unrelated problems, which make up more
than a third of the set `constrained`. There each number is a family. On the other hand, one problem
often appears under several names, and `RELATIVES` joins those.
"""

import re

NUMBERED = re.compile(r"(HS|BT|LUKVL)[EI]?(\d+)")

RELATIVES = {
    "ACOPP": "ACOPR",
    "BIGGS": "HATFLDH",
    "CB": "CHACONN1 CHACONN2 GIGOMEZ1 GIGOMEZ2 GIGOMEZ3 DEMYMALO CONGIGMZ",
    "CONCO": "MCONCON",
    "CVXQP": "NCVXQP",
    "EIGMA": "EIGMINA",
    "HIMME": "HS59",
    "HS14": "HS22",
    "HS15": "HS16 HS17 HS20 HS27 BT7",
    "HS18": "HS21 BT12",
    "HS26": "HS60 BT2",
    "HS29": "HS36 HS37 HS41 HS56",
    "HS33": "LOOTSMA ZY2",
    "HS34": "HS66",
    "HS39": "BT9",
    "HS43": "ROSENMMX POLAK6",
    "HS46": "HS49 HS77 BT6 LUKVL11 LUKVL14",
    "HS47": "HS79 BT11 MWRIGHT LUKVL12",
    "HS48": "LUKVL13",
    "HS50": "LUKVL15",
    "HS51": "HS52 HS53 BT3 GENHS28 LUKVL16 LUKVL17 LUKVL18",
    "HS63": "BT4 BT5",
    "HS68": "HS69",
    "HS74": "HS75 HS109",
    "HS78": "HS80 HS81",
    "HS86": "HS117",
    "HS88": "HS89 HS90 HS91 HS92",
    "HS95": "HS96 HS97 HS98",
    "HS100": "DIPIGRI",
    "HS101": "HS102 HS103",
    "HS108": "MISTAKE",
    "HS111": "HS112",
    "HS268": "S268",
    "HUEST": "HUESMMOD",
    "LSQFI": "HUBFIT",
    "QPCBL": "QPNBLEND",
    "S365": "S365MOD",
    "SPANH": "LINSPANH",
    "TENBA": "ERRINBAR",
}
"""Families, each with the problems that join it. Those share its objective or its constraints, or
are variants of it. A name without its last number, such as NCVXQP, stands for every number."""

_FAMILY_OF = {name: family for family, names in RELATIVES.items() for name in names.split()}


def family_of_constrained(name: str) -> str | None:
    """Return the family of a constrained problem in upper case, or None if its name tells that."""
    if numbered := NUMBERED.match(name):
        stem = "".join(numbered.groups())
        return _FAMILY_OF.get(stem, stem)
    return _FAMILY_OF.get(name) or _FAMILY_OF.get(name.rstrip("0123456789"))
