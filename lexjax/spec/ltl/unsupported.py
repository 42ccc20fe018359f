"""What other tools' logics have and lexjax leaves out, each with the nearest thing that works."""

import re

_OPERAND = r"\s*(?:[(\"!]|(?<=\s)(?!(?:[UWRMVS]|xor)\b)\w)"
_RELATION = r"\s*(?:[<>]=?|[≤≥])\s*[\w.()/+-]{1,40}\s*\["
_QUERY = r"\s*(?:min|max){0,2}\s*=\s*\?"
_FINITE = (
    "Finite-trace semantics (LTLf) is not supported: a trace never ends, and a terminal state repeats forever. "
    "Give the last state a label, and write `F (end & a)` for 'a holds at the end', or `X a` for the next step."
)
_SPELT_OUT = {
    "G": "always|globally",
    "F": "eventually|finally",
    "X": "next",
    "Y": "yesterday|previously|previous|prev|pre",
    "O": "once",
    "H": "historically",
    "!": "not",
}
_UNSUPPORTED = {
    r"P\s*min\s*=\s*\?": "Pmin is not supported: lexjax makes a formula as likely as it can. For the least "
    "probability, write Pmax=? [ !( ... ) ] and take the result from 1.",
    rf"P{_QUERY}|\]\s*[-+*/&|]": "A nested P operator, or arithmetic on one, is not supported. Give one "
    "Pmax=? [ ... ] around the whole formula, and several rules as a list.",
    rf"P(?:min|max)?{_RELATION}": "A P operator with a threshold, nested or not, is not supported. Write the formula "
    "inside it alone, or as Pmax=? [ ... ], and compare the probability that lexjax reports with the threshold.",
    rf"R(?:min|max)?(?:\s*\{{|{_QUERY}|{_RELATION})": "The reward operator R is not supported. lexjax maximises "
    "discounted reward after both formulas: choose a PRISM model's reward structure with `reward`.",
    rf"(?:S|LRA)(?:{_QUERY}|{_RELATION})": "The steady-state operator is not supported. Write `G F a` for 'again and "
    "again', or `F G a` for 'from some step on', or pay a reward in those states.",
    r"multi\s*\(": "multi(...) is not supported. lexjax ranks its aims: give the first as `safety`, the second as "
    "`ltl`, and rules that must all hold as a list.",
    r"filter\s*\(": "Filters are not supported: every probability is from the start. Give the formula alone.",
    r"<<": "Coalitions, <<...>>, are not supported: there is one controller. Give the formula alone.",
    rf"[AE](?:\s*\[|[FGX]?{_OPERAND})": "The path quantifiers A and E of CTL are not supported. Leave them out: lexjax "
    "gives the probability of the formula, as of `G F a` for `AG AF a`.",
    rf"X\s*\[\s*\d*\s*!\s*\]|(?:WX|wX|WN|N){_OPERAND}|(?i:last|ltlf)\b": _FINITE,
    rf"Z{_OPERAND}": "Weak yesterday, Z, is not supported. Write `!Y !a` for `Z a`.",
    rf"T{_OPERAND}": "Trigger, T, is not supported. Write `!(!a S !b)` for `a T b`.",
    r"\{": "Braces, for PSL's regular expressions or PRISM's filters and reward bounds, are not supported. Write a "
    "sequence as `a & X (b & X c)` and a deadline as `F<=5 a`, or give an automaton in the HOA format.",
    r"\?": "`c ? a : b` between formulas is not supported. Write `(c & a) | (!c & b)`.",
    r"\]?\s*;\s*\S|\]\s*[\"P]": "Give several rules as a list, one to a member.",
    r"(?i:[\w./\\-]+\.hoa)\b": 'This is the name of a file. Give its text, or { hoa = "FILE" } in a problem file.',
} | {rf"(?i:{words})(?:{_OPERAND}|\s*\[)": f"Write {letter} for this word." for letter, words in _SPELT_OUT.items()}


def name_unsupported(text: str, start: int) -> str | None:
    """The refusal for what starts here, if it is known. Ask only where the text cannot be read."""
    return next((message for pattern, message in _UNSUPPORTED.items() if re.compile(pattern).match(text, start)), None)
