"""What a reader may type beside a slider. The browser's explorer and the kernel's widgets must answer alike."""

import epiproof as ep

SHARES = ep.Model(
    {"S": "1 - c*S - F - S", "A": "q*F - A", "I": "(1 - q)*F - I"},
    {"beta": 0.5, "q": 0.4, "K": 2, "c": 0.1},
    infected=["A", "I"],
    helpers={"F": "beta*S*(A + I)/K"},
)

REFUSED = [
    ("beta", "-0.003", "cannot be negative. Type a number of at least 0."),
    ("beta", "", "empty"),
    ("beta", "NaN", "not a number"),
    ("beta", "Infinity", "not a number"),
    ("beta", "0x10", "not a number"),
    ("beta", "10²", "not a number"),
    ("beta", "1₂", "not a number"),
    ("beta", "0·3", "not a number"),
    ("beta", "<b>1", "not a number"),
    ("beta", "1e999", "too large"),
    ("beta", "1e-999", "too close to 0"),
    ("beta", "0,004", "comma. Write decimals with a point"),
    ("q", "2", "1 - q in the equations would change its sign"),
    ("K", "0", "divide"),
    ("c", "1.5", "at most 1."),
]
"""A parameter, the text, and words of the message. The tests give ``c`` the bounds ``(None, 1)``."""

ACCEPTED = [
    ("beta", " 4e-3 ", 0.004),
    ("beta", "\uff12", 2),
    ("q", "1", 1),
    ("q", ".0", 0),
    ("c", "−0.5", -0.5),
]
"""A value may lie outside its slider, and be typed in full-width digits or with a true minus sign."""
