"""From LTL and HOA text to automaton tensors. Plain Python and NumPy; knows nothing of environments.

The construction keeps an automaton suitable, or good for MDPs:

1. Derivatives. A state is what remains of the formula after the labels so far, up to propositional equivalence. This
   alone gives the automaton of a safety or co-safety formula.
2. Promises. For a recurrence formula, the conjuncts take turns. A turn ends when the `F` and `U` promises that were
   open at its start are kept, and a full round is an accepting edge.
3. Guesses. For any other formula, an ε-move guesses which inner `G` subformulas hold from now on, as in the Master
   Theorem of Esparza, Křetínský and Sickert. That leaves a recurrence formula. A wrong guess accepts no wrong trace.
   Once a run has entered a closed class of the MDP, one guess is right with probability 1, so waiting loses nothing.
4. Shrinking. States that accept nothing go, and states that behave alike are merged. An ε-move goes if another, now or
   later, accepts all that it does. Each step leaves an automaton that can follow any run of the old one as it happens,
   which keeps it suitable. Shrinking has a fixed share of work, and stops early on a very large automaton.

For a HOA file, the first part follows the set of states that the given automaton can be in. An ε-move picks a subset
and one alternative of the acceptance condition, and a breakpoint construction checks it. Step 4 is the same.

For the past, a deterministic monitor works out which past subformulas hold, and the rest of the formula reads its
verdicts as labels. In a list, the formulas are compiled as one conjunction, and each HOA member is joined to that by a
product. Where two members need an ε-move, the product follows the first one's possible moves until the second takes its
own, so a run still takes one.
"""
