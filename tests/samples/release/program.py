"""A program written for the first release. program.json is what it printed there."""

import json
import pickle
import sys
from pathlib import Path

import barricert

certificates, out = Path(__file__).with_name("certificates"), Path(sys.argv[1])
keys = {"states": ["x", "v"], "domain": [[-3, 3], [-3, 3]], "initial": {"ball": {"center": [0, 0], "radius": 0.5}}}
spring = barricert.build_problem(
    name="spring",
    time="continuous",
    parameters={"damping": 0.5},
    definitions={"force": "-x - damping*v"},
    disturbances={"push": [-0.01, 0.01]},
    dynamics={"x": "v", "v": "force + push"},
    unsafe=["x >= 2", "x <= -2"],
    **keys,
)
drift = barricert.build_problem(name="drift", dynamics=["1", "0"], unsafe="x >= 2", **keys)

lines = []
trained = barricert.train(spring, out / "spring", seed=1, time_limit=60, all_time=True, jobs=1, progress=lines.append)
barrier = barricert.load_barrier(out / "spring")
results = {
    "trained": trained,
    "repaired": barricert.train(barricert.load_problem(out / "spring"), start=out / "spring", all_time=True),
    "searched": barricert.check(spring, barrier, save_proof=out / "proof.json", precision=80, all_time=True),
    "replayed": barricert.check(spring, barrier.onnx, proof=out / "proof.json", replay_only=True),
    "by path": barricert.check(str(out / "spring" / "problem.toml"), str(out / "spring" / "barrier.onnx")),
    "stored": barricert.check(certificates / "lane-keeping", replay_only=True),
    "no proof": barricert.check(spring, pickle.loads(pickle.dumps(barrier)), replay_only=True),
    "refuted": barricert.check(drift, trained.barrier),
    "unsafe": barricert.train(drift),
}
printed = {
    name: [
        bool(result),
        result.proved,
        result.problem,
        result.verdict,
        result.scope,
        not result.training and result.proof,
    ]
    for name, result in results.items()
}
printed["conditions"] = [results[name].counterexample.condition for name in ("refuted", "unsafe")]
printed["types"] = [
    isinstance(trained, barricert.Result),
    isinstance(trained.training, barricert.Training),
    isinstance(results["refuted"].counterexample, barricert.Counterexample),
    isinstance(spring, barricert.Problem) and isinstance(barrier, barricert.Barrier),
]
printed["problem"] = [spring.name, spring.states, bool(lines), sorted(trained.seconds)]
printed["signs"] = (barrier([[0, 0], [2.5, 0]]) > 0).tolist()
try:
    barricert.load_problem(out / "absent.toml")
except barricert.InputError as error:
    printed["error"] = "absent.toml" in str(error)
found = results["refuted"].to_json()
names = {"result": [*found], "counterexample": [*found["counterexample"]], "training": [*trained.to_json()["training"]]}
print(json.dumps({"printed": printed, "keys": names}))
