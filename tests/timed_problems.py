"""Problems with a horizon or a period. Each comes as a true claim and a false one, which differ in one number."""

from dataclasses import dataclass

from small_problems import problem

SPRING = {"x": "v", "v": "-x"}
POINT = "box = { x = [0, 0], v = [1, 1] }"
NOISE = "[disturbances]\nw = [-1, 1]"


def law(formula, period, output="u"):
    return f'[[controllers]]\nlaws = ["{formula}"]\noutputs = ["{output}"]\nperiod = {period}\n'


def where(*conditions):
    return f"where = {list(conditions)}"


def timed(dynamics, initial, unsafe, top="horizon = 1", more="", domain=""):
    return problem(dynamics, initial, unsafe, domain=domain, top=top, more=more)


@dataclass(frozen=True)
class Twins:
    """`?` stands for the number. The comment at each gives the value at which the claim turns."""

    true: float
    false: float
    dynamics: dict
    initial: str
    unsafe: str
    top: str = "horizon = 1"
    more: str = ""
    domain: str = ""

    def problem(self, number):
        parts = (self.initial, self.unsafe, self.top, self.more, self.domain)
        return timed(self.dynamics, *[part.replace("?", str(number)) for part in parts])


def box(**ranges):
    return "box = { " + ", ".join(f"{name} = {list(ends)}" for name, ends in ranges.items()) + " }"


ZERO, UNIT, FAR = box(x=(0, 0)), box(x=(0.5, 1)), where("x >= 1e4")
ABOVE, BELOW = where("x >= ?"), where("x <= ?")
CLOCK, STEPS = 'horizon = 1\nclock = "t"', 'time = "discrete"\nhorizon = 3'
STILL = {"x": "0", "v": "0"}

TWINS = {
    # x = t - t^2 is 0 at both readings, and 1/4 between them
    "between samples": Twins(0.251, 0.249, {"x": "v", "v": "u"}, POINT, ABOVE, more=law("-2*v", 1)),
    "last instant": Twins(1.001, 1, {"x": "1"}, ZERO, ABOVE),
    "first instant": Twins(1.001, 1, {"x": "-1"}, UNIT, ABOVE),
    "irrational horizon": Twins(3.1416, 3.14159, {"x": "1"}, ZERO, ABOVE, 'horizon = "pi"'),
    "horizon within a period": Twins(0.7501, 0.75, {"x": "u"}, ZERO, ABOVE, "horizon = 0.75", law("1", 0.5)),
    "window at the horizon": Twins(0.999, 1, {"x": "1"}, ZERO, where("t >= 1", "x <= ?"), CLOCK),
    "window of one instant": Twins(0.301, 0.3, {"x": "1"}, ZERO, where("t == 0.3", "x >= ?"), CLOCK),
    "window that closes": Twins(0.301, 0.299, {"x": "1"}, ZERO, where("t < 0.3", "x >= ?"), CLOCK),
    "moving unsafe set": Twins(0.251, 0.249, {"x": "1"}, ZERO, where("x - t^2 >= ?"), CLOCK),
    "clock in the flow": Twins(0.501, 0.499, {"x": "t"}, ZERO, ABOVE, CLOCK),
    "clock in a law": Twins(0.251, 0.249, {"x": "u"}, ZERO, ABOVE, CLOCK, law("t", 0.5)),
    # in resonance x reaches 4, and under any constant w at most 2
    "varying disturbance": Twins(
        5, 3.9, {"x": "v", "v": "-x + w"}, box(x=(0, 0), v=(0, 0)), ABOVE, "horizon = 6.3", NOISE
    ),
    "disturbance in a product": Twins(3.1, 2.7, {"x": "w*x"}, UNIT, ABOVE, more=NOISE),  # e
    "noisy reading": Twins(1.01, 0.99, {"x": "u"}, ZERO, ABOVE, more=law("w", 0.5) + NOISE),
    "uncertain constant": Twins(
        0.13, 0.14, {"x": "-k*x"}, box(x=(1, 1)), BELOW, more="[uncertain]\nk = [1, 2]"
    ),  # exp -2
    # the continuous law would never cross zero, but held for 0.75 it takes x from 1 to -1/2
    "held output": Twins(-0.501, -0.499, {"x": "u"}, UNIT, BELOW, more=law("-2*x", 0.75)),
    # x gains 0.3 (1 + 1) + 0.2 (1.6 + 1) + 0.1 (1.6 + 2.12)
    "two periods": Twins(
        2.493, 2.491, {"x": "u + z"}, box(x=(1, 1)), ABOVE, "horizon = 0.6", law("x", 0.3) + law("x", 0.5, "z")
    ),
    "law of a law": Twins(2.251, 2.249, {"x": "z"}, UNIT, ABOVE, more=law("x", 0.5) + law("u", 0.5, "z")),
    "kink": Twins(0.29, 0.31, {"x": "-clip(x, -1, 1)"}, box(x=(2, 2.1)), BELOW, "horizon = 2.2"),  # exp -1.2
    "switch": Twins(2.05, 1.99, {"x": "if(x > 1, 2, 1)"}, box(x=(-0.1, 0)), ABOVE, "horizon = 1.5"),
    "sticking": Twins(0.6, 0.499, {"x": "v", "v": "-sign(v)"}, POINT, ABOVE, "horizon = 1.3"),
    "root of zero": Twins(0.35, 0.24, {"x": "sqrt(abs(x))"}, ZERO, ABOVE),  # 0 is a run, and so is t^2 / 4
    "discrete time": Twins(8.001, 8, {"x": "2*x"}, UNIT, ABOVE, STEPS),
    "discrete start": Twins(1.001, 1, {"x": "x/2"}, UNIT, ABOVE, STEPS),
    "discrete clock": Twins(3.001, 3, {"x": "x + t"}, ZERO, where("t > 2", "x >= ?"), STEPS + '\nclock = "t"'),
    "discrete disturbance": Twins(3.001, 2.999, {"x": "-x + w"}, ZERO, ABOVE, STEPS, NOISE),
    "discrete period": Twins(6.001, 6, {"x": "x + u"}, UNIT, ABOVE, STEPS, law("x", 2)),
    "leaving the domain": Twins(1.001, 0.999, {"x": "1"}, ZERO, FAR, domain="x = [-1, ?]"),
    "leaving it downwards": Twins(-1.001, -0.999, {"x": "-1"}, ZERO, FAR, domain="x = [?, 1]"),
    "leaving its condition": Twins(1.01, 0.99, {"x": "1"}, ZERO, FAR, domain='x = [-2, 2]\nwhere = ["x^2 <= ?"]'),
    "start on the domain's edge": Twins(
        0, 0.001, {"x": "-x - k"}, box(x=(0, 1)), FAR, more="[parameters]\nk = ?", domain="[0, 2]"
    ),
    "touching a strict set": Twins(0.3, 0.299, {"x": "-x"}, box(x=(0, 0.3)), where("x > ?")),
    "ball": Twins(1.7, 1.41, STILL, "ball = { center = [0, 0], radius = 1 }", where("x + v >= ?")),
    "ellipse": Twins(1.2, 1.15, STILL, where("x^2 + x*v + v^2 <= 1"), ABOVE),  # the root of 4/3
    "triangle": Twins(2.01, 2, STILL, where("x >= 0", "v >= -1", "x + v <= 1"), ABOVE),
    "diamond": Twins(1.51, 1.5, STILL, where("abs(x - 1) + abs(v) <= 0.5"), ABOVE),
    "segment": Twins(0.3, 0, STILL, box(x=(0, 1), v=(0, 1)) + "\n" + where("x == v"), where("x - v >= ?")),
    "zonotope": Twins(
        0.201, 0.2, STILL, "zonotope = { center = [0, 0], generators = [[1, 1], [0.1, -0.1]] }", where("x - v >= ?")
    ),
    "unsafe zonotope": Twins(0.49, 0.5, STILL, POINT, "zonotope = { center = [0, 0], generators = [[2, 2], [?, -?]] }"),
    "unsafe ball": Twins(0.99, 1.01, SPRING, POINT, "ball = { center = [0, 0], radius = ? }"),
    "second initial set": Twins(2.001, 2, {"x": "0"}, ZERO, ABOVE, more="[[initial]]\n" + box(x=(1, 2))),
    "large numbers": Twins(2.72e7, 2.71e7, {"x": "x^2/x"}, box(x=(1e7, 1e7)), ABOVE),
    "small numbers": Twins(2.72e-12, 2.71e-12, {"x": "x"}, box(x=(0.5e-12, 1e-12)), ABOVE),
    "all time": Twins(0.5, 2.2, {"x": "u"}, box(x=(-1, 1)), where("abs(x) >= 1.5"), "", law("-x", "?"), "[-2, 2]"),
    # x tends to 1 + w, away from the initial set
    "haven": Twins(1.4, 1.099, {"x": "u + w/10"}, box(x=(-1, 0)), ABOVE, "", law("1 - x", 0.5) + NOISE, "[-2, 2]"),
    "haven with a constant": Twins(
        1.3,
        0.999,
        {"x": "u + k"},
        box(x=(-1, -0.5)),
        ABOVE,
        "",
        law("-x", 0.5) + "[uncertain]\nk = [0.5, 1]",
        "[-2, 2]",
    ),
}

# These need many steps, several pieces, more bits or a haven.
SEARCHED = [
    *("varying disturbance", "disturbance in a product", "uncertain constant", "kink", "switch", "sticking"),
    *(
        "root of zero",
        "ball",
        "segment",
        "large numbers",
        "small numbers",
        "all time",
        "haven",
        "haven with a constant",
    ),
]
