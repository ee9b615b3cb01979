"""The kernel and z3 agree on random cases. benchmarks/z3_agreement.py runs hundreds more."""

from collections import Counter

from barricert_checker import smt
from barricert_checker.proving import decide
from smt_cases import random_case


def test_z3_agrees_with_proofs_and_refutations():
    verdicts = Counter()
    for seed in range(24):
        case = random_case(seed)
        if case.kind == "square":  # some of these take z3 seconds
            continue
        result = decide(case.problem, case.network, all_time=case.all_time).result
        opinions = smt.cross_check(case.problem, case.network, all_time=case.all_time or result.scope == "all-time")
        assert set(smt.compare(opinions, result).statuses.values()) == {"agrees"}, seed
        verdicts[result.verdict] += 1
    assert verdicts["proved"] >= 3 and verdicts["refuted"] >= 3
