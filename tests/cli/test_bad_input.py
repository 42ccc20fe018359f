import os
import shlex

import pytest

CASES = {
    "solve safe_yet_efective": "Did you mean 'safe_yet_effective'",
    "solve must_mix --patience 0": "`patience` is 0",
    "solve must_mix --patience nan": "`patience` is nan",
    "solve must_mix --controller c.txt": "End it in .npz",
    "solve must_mix --controller nowhere/c.npz": "no folder nowhere",
    "solve": "PROBLEM",
    "slove must_mix": "slove",
    "compile 'G (a &'": "^",
    "compile ''": "Error",
    "compile 'F a' --safety": "not a safety formula",
    "compile missing.hoa": "Cannot read",
    "examples must_mx": "Did you mean 'must_mix'",
    "train must_mix --seeds 0": "`--seeds` is 0",
    "train must_mix --seeds many": "--seeds",
    "train must_mix --seeds 99999999999999999999999": "out of range",
    "train must_mix --seed -1": "`--seed` is -1",
    "train must_mix --steps 0": "`steps` is 0",
    "train must_mix --steps inf": "`steps` is inf",
    "train must_mix --steps lots": "not a number",
    "train must_mix --preset papr": "Did you mean 'paper'",
    "train must_mix --set mix": "as in --set mix=",
    "train must_mix --set mix=2": "mix is 2",
    "train must_mix --set mix=nan": "mix is nan",
    "train must_mix --set step_size.ned=0.1": "Did you mean 'step_size.end'",
    "train must_mix --set mix=0.1 --set mix=0.2": "twice",
    "train must_mix --set discount=1": "`discount` is 1",
    "train must_mix --memory 1kB --out study": "the budget is 1 kB",
    "train must_mix --curve 0": "`curve` is 0",
    "train must_mix --hosts 2": "--coordinator",
    "train must_mix --coordinator 127.0.0.1 --hosts 2 --host 0": "and a port",
    "train must_mix --coordinator 127.0.0.1:1 --hosts 2 --host 2": "Number the hosts",
    "sweep must_mix --vary mix=0.1,,0.2": "not a number",
    "sweep must_mix --vary mix=0.1,0.1": "twice",
    "sweep must_mix --vary mix=0.1 --set mix=0.2": "both --set and --vary",
    "sweep must_mix --vary step_size=0.1,0.2 --set step_size.end=0.2": "both --set and --vary",
    "sweep must_mix --draw mix=0.1": "LOW:HIGH",
    "sweep must_mix --draw mix=0:1": "`draws`",
    "sweep must_mix --list missing.csv": "Cannot read",
    "evaluate missing": "does not exist",
    "evaluate .": "not a saved study",
    "evaluate . --run 1": "--controller",
    "plot .": "not a saved study",
    "plot must_mix": "grid",
    "plot thin_ice --format gif": "--format is 'gif'",
    "plot thin_ice --x mix": "is a problem",
}


@pytest.mark.parametrize("line", CASES)
def test_bad_input_gets_status_2_and_its_cause_and_leaves_nothing(command, line):
    status, out, err = command(*shlex.split(line), "--json")
    assert (status, out) == (2, "") and CASES[line] in err and "Traceback" not in err
    assert not os.listdir()
