"""Translates between CUTEst's names and S2MPJ's.

S2MPJ's must be Python identifiers, so it writes 3PK as n3PK and TRY-B as TRYmB.
"""

import re

from an2c.problems.catalogue import catalogue

# CUTEst's problems without general constraints that S2MPJ lacks, going by CUTEst.jl's list.
NOT_IN_S2MPJ = """
AKIVA ARGLINC BA-L16LS BA-L1LS BA-L21LS BA-L49LS BA-L52LS BA-L73LS BDEXP BIGGS5 BLEACHNG BOX
BOXPOWER BQPGAUSS BROYDN7D CERI651ALS CERI651BLS CERI651CLS CERI651DLS CERI651ELS CHAINWOO
CHEBYQADNE CLPLATEC COATING CVXBQP1 DEVGLA1B DIAGNQB DIAGNQE DIAGNQT DQDRTIC EIGENCLS EXP2 FBRAINLS
GBRAINLS GRIDGENA HATFLDGLS HIELOW HOLMES HS110 JIMACK LRA9A LRCOVTYPE LRIJCNN1 LRW1A LRW8A
LUKSAN15LS LUKSAN16LS MNISTS0LS MNISTS5LS NLMSURF NONMSQRT ODC ODNAMUR PALMER5D PARKCH PENALTY3
PRICE3 PRICE4 PROBPENL RAYBENDS S308NE SROSENBR SSC STRATEC STRTCHDVB TESTQUAD VANDANMSLS WALL10
WALL100 WALL20 WALL50 WAYSEA2
"""


def bare_name(text: str) -> str:
    """Return a name without parameters or `.SIF`, in upper case, and in S2MPJ's spelling."""
    name = text.partition(":")[0].strip().upper().removesuffix(".SIF")
    respelt = re.sub(r"^(?=\d)", "N", name).replace("-", "M")
    return respelt if respelt != name and respelt in catalogue() else name


def cutest_spelling(s2mpj_name: str) -> str:
    """Return the name that CUTEst gives one of S2MPJ's problems."""
    return s2mpj_name.removeprefix("n").replace("m", "-")


def is_only_in_cutest(name: str) -> bool:
    """Return whether a bare name is that of a CUTEst problem which S2MPJ lacks."""
    return name in NOT_IN_S2MPJ.split()
