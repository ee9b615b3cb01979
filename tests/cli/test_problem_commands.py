import pytest

from running import DECAY, ROOT, run, write_certificate


def test_show_reads_a_file_or_a_certificate(tmp_path):
    folder = write_certificate(tmp_path / "decay")
    ran = run("show", folder / "problem.toml")
    assert ran.code == 0
    assert "rate" in ran.out
    assert run("show", folder).out == ran.out


def test_show_names_the_line_of_a_typo(tmp_path):
    (tmp_path / "p.toml").write_text(DECAY.replace("-rate*y", "-rat*y"))
    ran = run("show", tmp_path / "p.toml")
    assert (ran.code, ran.out) == (2, "")
    assert "p.toml:9: dynamics.y: unknown name 'rat'. Did you mean 'rate'?" in ran.err


def test_a_fossil_configuration_is_imported_and_proved(tmp_path):
    assert run("import", ROOT / "examples" / "fossil-config.yaml", "-o", tmp_path / "p.toml").code == 0
    assert run("train", tmp_path / "p.toml", "-o", tmp_path / "out").code == 0


def test_import_replaces_no_file(tmp_path):
    (tmp_path / "p.toml").write_text(DECAY)
    assert run("import", ROOT / "examples" / "fossil-config.yaml", "-o", tmp_path / "p.toml").code == 2
    assert (tmp_path / "p.toml").read_text() == DECAY


def test_plot_writes_its_file(tmp_path):
    ran = run("plot", write_certificate(tmp_path / "decay"), "-o", tmp_path / "p.svg", "--axes", "y,x")
    assert (ran.code, ran.out.splitlines()[0]) == (0, "decay: proved, all-time")
    assert "<svg" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize("setting", ["z", "z=", "=1", "z=0,5", "z=inf", "z=1,z=2"])
def test_plot_refuses_a_slice_that_it_cannot_read(tmp_path, setting):
    ran = run("plot", tmp_path, "-o", tmp_path / "p.png", "--at", setting)
    assert (ran.code, ran.err[:12]) == (2, "error: --at:")


@pytest.mark.parametrize(("words", "code"), [([], 2), (["--version"], 0), (["train", "-h"], 0), (["trian"], 2)])
def test_usage_has_its_exit_code(words, code):
    assert run(*words).code == code
