"""Balance chemical equations: the coefficients are the integer null space of the atom counts."""

import re
from collections import Counter

from absiter import integer

REACTIONS = [
    "C8H18 + O2 → CO2 + H2O",
    "KMnO4 + HCl → KCl + MnCl2 + H2O + Cl2",
    "Cu + HNO3 → CuN2O6 + NO + H2O",
    "C + O2 → CO + CO2",
    "H2O → H2O2",
]


def atoms(formula: str) -> Counter[str]:
    counts: Counter[str] = Counter()
    for element, number in re.findall(r"([A-Z][a-z]?)(\d*)", formula):
        counts[element] += int(number or 1)
    return counts


def balance(reaction: str) -> str:
    left, right = (side.split(" + ") for side in reaction.split(" → "))
    species = [(atoms(each), 1) for each in left] + [(atoms(each), -1) for each in right]
    elements = sorted({element for counts, _ in species for element in counts})
    A = [[sign * counts[element] for counts, sign in species] for element in elements]
    basis = integer.solve(A, [0] * len(A)).basis
    if len(basis) != 1:
        return f"{reaction}: {len(basis)} independent ways to balance it, {basis.tolist()}"
    terms = [
        f"{k} {each}".removeprefix("1 ") for k, each in zip(basis[0], left + right, strict=True)
    ]
    return f"{' + '.join(terms[: len(left)])} → {' + '.join(terms[len(left) :])}"


if __name__ == "__main__":
    for reaction in REACTIONS:
        print(balance(reaction))
