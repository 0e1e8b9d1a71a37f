"""Seeded models with awkward names, written as MPS and LP files in the many ways that the formats allow."""

import random
from math import inf

NAMES = ["x", "y1", "e1", "E", "st", "s.t.", "gen", "bin", "free", "end", "bounds", "max", "sos", "semi", "RHS", "N"]
NAMES += ["ROWS", "MARKER", "x[1,-2]", "f(-1,a)", "thé", "東京", "a.b#3", "$v", "inflow", "subject", "UP", "_"]
NUMBERS = [1.0, -1.0, 2.0, 0.5, -7.25, 1e-15, 3e12, 0.1 + 0.2, -1 / 3]
BOUNDS = [(0.0, inf), (0.0, 4.0), (-inf, inf), (-inf, -2.0), (-inf, 3.0), (-2.5, inf), (-3.0, -1.0), (2.0, 2.0)]
SIDES = [(-inf, 3.0), (-inf, 0.0), (-1.5, inf), (0.0, inf), (2.0, 2.0), (0.0, 0.0), (-2.0, 6.5), (0.0, 1.0)]


def random_model(seed):
    """In the form of `model_files.contents`."""
    rng = random.Random(seed)
    m, n = rng.randint(0, 5), rng.randint(1, 6)
    sides, bounds = rng.choices(SIDES, k=m), rng.choices(BOUNDS, k=n)
    c, *A = [[rng.choice(NUMBERS) if rng.random() < 0.6 else 0.0 for _ in range(n)] for _ in range(m + 1)]
    return {
        "c": c,
        "A": A,
        "row_lower": [low for low, _ in sides],
        "row_upper": [high for _, high in sides],
        "lower": [low for low, _ in bounds],
        "upper": [high for _, high in bounds],
        "offset": rng.choice([0.0, 0.0, 4.5, -1.0]),
        "maximize": rng.random() < 0.5,
        "row_names": rng.sample(NAMES, m),
        "column_names": rng.sample(NAMES, n),
    }


def spelt(value, rng):
    if abs(value) == inf:
        return ("-" if value < 0 else rng.choice(["", "+"])) + rng.choice(["inf", "Infinity", "1e30"])
    return rng.choice([repr(value), f"{value:.17g}", f"{value:.16E}"])


def as_mps(model, seed):
    rng = random.Random(seed)
    lines = []

    def line(*fields):
        if rng.random() < 0.1:
            lines.append(rng.choice(["", "* ROWS 1", "*"]))
        lines.append("".join(rng.choice([" ", "   ", "\t"]) + field for field in fields))

    def pairs(head, values):
        while values:
            count = rng.randint(1, 2)
            line(*head, *(word for name, value in values[:count] for word in (name, spelt(value, rng))))
            values = values[count:]

    rows, rhs, ranges = model["row_names"], [("goal", -model["offset"])], []
    lines += ["NAME test", *(["OBJSENSE", " MAX"] if model["maximize"] else []), "ROWS", " N goal"]
    for name, low, high in zip(rows, model["row_lower"], model["row_upper"], strict=True):
        kind = "L" if low == -inf else "G" if high == inf else "E" if low == high else rng.choice("LGE")
        downward = kind == "L" or (kind == "E" and rng.random() < 0.5)
        line(kind, name)
        rhs.append((name, high if downward else low))
        if 0 < high - low < inf:
            ranges.append((name, (high - low) * (rng.choice([1, -1]) if kind != "E" else -1 if downward else 1)))
    lines += [" N spare", "COLUMNS"]
    for j, name in enumerate(model["column_names"]):
        entries = [("goal", model["c"][j]), *((row, model["A"][i][j]) for i, row in enumerate(rows))]
        entries = [entry for entry in entries if entry[1] or rng.random() < 0.2] + [("spare", 9.0)]
        pairs([name], rng.sample(entries, len(entries)))
    head = rng.choice([[], ["set"]])
    for section, values in (("RHS", rhs), ("RANGES", ranges)):
        lines.append(section)
        pairs(head, [entry for entry in values if entry[1] or rng.random() < 0.3])
    lines.append("BOUNDS")
    for name, low, high in zip(model["column_names"], model["lower"], model["upper"], strict=True):
        ways = [[("LO", low), ("UP", high)], [("UP", high), ("MI",) if low == -inf else ("LO", low)]]
        ways += {(0, inf): [[], [("PL",)]], (-inf, inf): [[("FR",)]], (low, low): [[("FX", low)]]}.get((low, high), [])
        for kind, *value in rng.choice(ways):
            line(kind, *head, name, *(spelt(each, rng) for each in value))
    return "\n".join([*lines, "ENDATA\n"])


def as_lp(model, seed):
    rng = random.Random(seed)
    names = model["column_names"]

    def gap():
        return rng.choice([" ", " ", "", "\n ", " \\ st <= 1\n  "])

    def terms(values, with_zeros):
        text = ""
        for name, value in zip(names, values, strict=True):
            if value or with_zeros:
                sign = "-" if value < 0 else "+" if text else rng.choice(["", "+"])
                text += gap() + sign + gap() + ("" if abs(value) == 1 else spelt(abs(value), rng) + " ") + name
        return text or " 0"

    def less():
        return rng.choice([" <= ", "<=", " =< ", "<"])

    def more():
        return rng.choice([" >= ", ">=", " => ", ">"])

    sense = rng.choice(["Maximize", "max", "MAXIMISE"] if model["maximize"] else ["Minimize", "min", "MINIMUM"])
    constant = f" {model['offset']:+}" if model["offset"] else ""
    lines = [sense, f" goal:{terms(model['c'], True)}{constant}", rng.choice(["Subject To", "st", "s.t.", "such that"])]
    for name, values, low, high in zip(
        *(model[key] for key in ("row_names", "A", "row_lower", "row_upper")), strict=True
    ):
        body, (least, most) = terms(values, False), (spelt(side, rng) for side in (low, high))
        ways = [f"{least}{less()}{body}{less()}{most}", f"{most}{more()}{body}{more()}{least}"]
        if low in (-inf, high) or high == inf:
            ways = [body + (f" = {most}" if low == high else less() + most if low == -inf else more() + least)]
        lines.append(f"{rng.choice(['', ' '])}{name}{rng.choice([':', ' : '])}{rng.choice(ways)}")
    lines.append(rng.choice(["Bounds", "bound"]))
    for name, low, high in zip(names, model["lower"], model["upper"], strict=True):
        least, most = (spelt(side, rng) for side in (low, high))
        ways = [f"{least}{less()}{name}{less()}{most}", f"{name}{more()}{least}\n{most}{more()}{name}"]
        ways += {(0, inf): [""], (-inf, inf): [f"{name} Free"], (low, low): [f"{name} = {most}"]}.get((low, high), [])
        lines.append(rng.choice(["", " "]) + rng.choice(ways))
    return "\n".join([*lines, "End\n"])


WRITERS = {"mps": as_mps, "lp": as_lp}
