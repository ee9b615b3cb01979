"""Compare our reading of randomly edited models with onnxruntime's. A model that both run must give equal values.

python tests/fuzz/compare_onnx.py SECONDS [SEED]
"""

import random
import sys
import time
from collections import Counter
from pathlib import Path

import onnx

sys.path.insert(0, str(Path(__file__).parents[1]))

from onnx_mutations import compare, mutant

if __name__ == "__main__":
    end = time.monotonic() + float(sys.argv[1])
    chance = random.Random(int(sys.argv[2]) if sys.argv[2:] else 0)
    outcomes = Counter()
    while time.monotonic() < end:
        proto = mutant(chance)
        outcomes[outcome := compare(proto)] += 1
        if outcome == "different":
            print(onnx.printer.to_text(proto), flush=True)
    print(dict(outcomes))
    sys.exit(bool(outcomes["different"]))
