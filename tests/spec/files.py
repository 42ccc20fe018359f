"""HOA files in the styles that tools write, each with a formula for its language."""

FILES = {
    "acceptance on states, incomplete": (
        """HOA: v1
        name: "a U b" States: 2 Start: 1 AP: 2 "a" "b"
        acc-name: Buchi Acceptance: 1 Inf(0)
        properties: trans-labels explicit-labels state-acc
        properties: deterministic
        --BODY--
        State: 0 "done" {0} [t] 0
        State: 1 [1] 0 [0&!1] 1
        --END--""",
        "a U b",
    ),
    "no States header, Rabin": (
        """HOA: v1
        tool: "owl" "21.0" owlArgs: "ltl2dra"
        Start: 0 acc-name: Rabin 2 Acceptance: 4 (Fin(0) & Inf(1)) | (Fin(2) & Inf(3))
        AP: 2 "a" "b"
        --BODY--
        State: 0
        [(0) & (1)] 0 {1 3}
        [0 & !(1)] 0 {1 2}
        [!0 & 1] 0 {0 3}
        [!(0 | 1)] 0 {0 2}
        --END--""",
        "F G a | F G b",
    ),
    "aliases and comments": (
        """/* made /* in two */ steps */ HOA: v1
        name: "/* not a comment" Start: 7 AP: 2 "b" "a"
        Alias: @a 1 Alias: @a-and-b @a & 0
        Acceptance: 2 Inf(0) /* and */ & Inf(1) spot.highlight.states: 7 1
        --BODY--
        State: 7 [@a-and-b] 7 {0 1} [@a & !0 /* ] */] 7 {0} [!@a & 0] 7 {1} [!@a & !0] 7 {} [f] 7
        --END--""",
        "G F a & G F b",
    ),
    "implicit labels, co-Büchi": (
        """HOA: v1 States: 1 Start: 0 AP: 2 "b" "a" Acceptance: 1 Fin(0)
        --BODY-- State: 0 0 {0} 0 0 {0} 0 {0} --END--""",
        "F G (b & !a)",
    ),
    "labels on states, two starts": (
        """HOA: v1 States: 2 Start: 0 Start: 1 AP: 1 "a" Acceptance: 1 Inf(0)
        --BODY-- State: [0] 0 {0} 0 1 State: [!0] 1 0 1 --END--""",
        "G F a",
    ),
    "the complement of a set": (
        """HOA: v1 Start: 0 AP: 2 "a" "b" Acceptance: 2 Fin(!0) & Inf(!1)
        --BODY-- State: 0 [0&1] 0 {0 1} [0&!1] 0 {0} [!0] 0 --END--""",
        "F G a & G F !b",
    ),
    "a monitor with a state that is never listed": (
        'HOA: v1 Start: 0 AP: 1 "a" Acceptance: 0 t --BODY-- State: 0 [0] 0 [!0] 1 --END--',
        "G a",
    ),
    "no names": ("HOA: v1 Start: 0 Acceptance: 0 t --BODY-- State: 0 0 --END--", "true"),
    "no start": ("HOA: v1 States: 0 Acceptance: 0 t --BODY-- --END--", "false"),
    "no way to accept": ("HOA: v1 Start: 0 Acceptance: 0 f --BODY-- State: 0 [t] 0 --END--", "false"),
}
