"""Small tools that know nothing of environments, formulas or learners."""
