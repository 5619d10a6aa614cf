"""Random stratified models, each with the same model written out by hand, one line for each level."""

import itertools

import numpy as np
import tomli_w


def twins(seed):
    """The two files, and the hand-written name of each compartment, parameter and series of the stratified one."""
    rng = np.random.default_rng(seed)
    ages = ["0-4", "young", "80+"][: rng.integers(2, 4)]
    places = ["north", "south", "far east"][: rng.integers(1, 4)]
    stages, ageing, moving = int(rng.integers(1, 4)), bool(rng.integers(2)), bool(rng.integers(2)) and len(places) > 1
    A, P = range(len(ages)), range(len(places))

    def matrix(n):
        return (rng.uniform(0.2, 2, (n, n)) * (rng.random((n, n)) > 0.25) + np.eye(n)).round(3).tolist()

    home, school, travel, moves = matrix(len(A)), matrix(len(A)), matrix(len(P)), matrix(len(P))
    size = rng.integers(2000, 90_000, (len(P), len(A))).tolist()
    gamma, seen = (rng.uniform(0.15, 0.4, len(A)).round(3).tolist() for _ in range(2))
    shared = {
        "q": {"prior": "between(0.01, 0.1)", "value": 0.3 / (len(A) * len(P))},
        "open": {"prior": "Beta(2, 2)", "value": 0.7},
    }
    short = {
        "compartments": ["S", "E", "I", "R"],
        "infected": ["E", "I"],
        "strata": {"age": ages, "place": places},
        "stages": {"E": stages},
        "tables": {
            "size": {"by": ["place", "age"], "values": size},
            "home": {"by": ["age", "age"], "values": home},
            "school": {"by": ["age", "age"], "values": school},
            "travel": {"by": ["place", "place"], "values": travel},
            "moves": {"by": ["place", "place"], "values": moves},
            "seen": {"by": "age", "values": seen},
        },
        "define": {"contacts": "home + open * school", "N": "S + E + I + R"},
        "flows": {
            "infection": {"from": "S", "to": "E", "rate": "q * contacts @ travel @ (I / N)"},
            "onset": {"from": "E", "to": "I", "rate": "1 / 4"},
            "recovery": {"from": "I", "to": "R", "rate": "gamma"},
        },
        "parameters": shared | {"gamma": {"by": "age", "prior": "between(0.1, 0.5)", "value": gamma}},
        "initial": {"S": "size - 3", "I": 3, "I[0-4, north]": 20},
        "observe": {
            "cases": {"flows": ["onset"], "fraction": "seen", "by": "place", "dispersion": 0.1},
            "immune": {"level": "1000 * R / N", "dispersion": 0.1},
        },
    }
    if ageing:
        short["flows"]["ageing"] = {"from": "E", "to": "E[age=next]", "rate": 0.02}
        short["flows"]["growing"] = {"from": "S['0-4']", "to": "S[young]", "rate": "gamma / 50"}
    if moving:
        short["flows"]["moving"] = {"from": "I", "to": "I", "rate": "moves / 100"}

    cells = list(itertools.product(A, P))
    exposed = [f"E{k}" for k in range(1, stages + 1)]
    kinds = ["S", *exposed, "I", "R"]
    flows, define = {}, {}

    def flow(source, target, rate):
        flows[f"{source}_{target}"] = {"from": source, "to": target, "rate": rate}

    for a, p in cells:
        at = f"_{a}_{p}"
        define[f"N{at}"] = " + ".join(kind + at for kind in kinds)
        pairs = (f"({home[a][b]} + open * {school[a][b]}) * {travel[p][r]} * I_{b}_{r} / N_{b}_{r}" for b, r in cells)
        flow(f"S{at}", f"E1{at}", f"q * ({' + '.join(pairs)})")
        for source, target in itertools.pairwise([*exposed, "I"]):
            flow(source + at, target + at, f"{stages} / 4")
        flow(f"I{at}", f"R{at}", f"gamma_{a}")
        for kind in exposed if ageing and a + 1 in A else []:
            flow(kind + at, f"{kind}_{a + 1}_{p}", 0.02)
        if ageing and a == 0:
            flow(f"S{at}", f"S_1_{p}", "gamma_0 / 50")
        for r in (r for r in P if moving and r != p and moves[p][r]):
            flow(f"I{at}", f"I_{a}_{r}", moves[p][r] / 100)
    everyone = " + ".join(define)
    # A series has one fraction, so each age's reports are counted in a tally of their own.
    observe = {"immune": {"level": f"1000 * ({' + '.join(f'R_{a}_{p}' for a, p in cells)}) / ({everyone})"}}
    for p in P:
        reports = " + ".join(f"{seen[a]} * {stages} / 4 * {exposed[-1]}_{a}_{p}" for a in A)
        flows[f"report_{p}"], observe[f"cases_{p}"] = {"to": f"C_{p}", "rate": reports}, {"flows": [f"report_{p}"]}
    long = {
        "compartments": [f"{kind}_{a}_{p}" for kind in kinds for a, p in cells] + [f"C_{p}" for p in P],
        "infected": [f"{kind}_{a}_{p}" for kind in [*exposed, "I"] for a, p in cells],
        "people": [f"S_{a}_{p}" for a, p in cells],
        "define": define,
        "flows": flows,
        "parameters": shared | {f"gamma_{a}": {"prior": "between(0.1, 0.5)", "value": gamma[a]} for a in A},
        "initial": {f"S_{a}_{p}": size[p][a] - 3 for a, p in cells}
        | {f"I_{a}_{p}": 3 if a or p else 20 for a, p in cells},
        "observe": {name: entry | {"dispersion": 0.1} for name, entry in observe.items()},
    }
    names = {f"gamma[{ages[a]}]": f"gamma_{a}" for a in A} | {f"cases[{places[p]}]": f"cases_{p}" for p in P}
    for kind, (a, p) in itertools.product(kinds, cells):
        stage = f".{kind[1:]}" if kind in exposed and stages > 1 else ""
        names[f"{kind[0]}[{ages[a]},{places[p]}]{stage}"] = f"{kind}_{a}_{p}"
    return tomli_w.dumps(short), tomli_w.dumps(long), names | {name: name for name in (*shared, "immune")}
