"""What is claimed, and what is said when that is less than it seems."""

from running import DECAY, run

# Runs drift to x = -0.9, which is outside this domain, and never come near the unsafe sets.
LEAKY = DECAY.replace("x = [-2, 2]", "x = [-0.75, 2]").replace("-rate*x", "-0.9 - x")


def test_training_says_when_it_replaces_a_stronger_certificate(tmp_path):
    out = tmp_path / "out"
    (tmp_path / "decay.toml").write_text(DECAY)
    assert run("train", tmp_path / "decay.toml", "-o", out, "--all-time").code == 0
    (out / "problem.toml").write_text(LEAKY)
    said = "had the scope all-time, and the new one has only while-in-domain"
    assert said in run("train", out / "problem.toml", "-o", out).err
    assert "had the scope" not in run("train", out / "problem.toml", "-o", out).err
