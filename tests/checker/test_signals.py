"""Once a signal has come the ending is `interrupted`, whatever the work does with the handler's exception."""

import json
import signal
import subprocess
import sys

import pytest

PROGRAM = """
import signal, time, click
from barricert_checker.terminal.running import run_process
from barricert_checker.terminal.streams import remark, say_json
from barricert_formats.errors import InputError

def struck(wrapper=None):
    try:
        signal.raise_signal(signal.SIGTERM)
    except BaseException as error:
        if wrapper:
            raise wrapper("initialization failed") from None

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

@click.command()
@click.option("--json", is_flag=True)
def work(json):
    try:
        {}
    finally:
        for _ in range({}):
            time.sleep(0.05)
        remark("cleaned up")
    say_json(dict(verdict="proved"))
    return 0

run_process(work, "work")
"""
WAYS = {
    "wrapped": ("struck(ImportError)", 4),
    "wrapped as bad input": ("struck(InputError)", 0),
    "swallowed at the last moment": ("struck()", 0),
    "swallowed before long work": ("struck(); time.sleep(1000)", 0),
    "swallowed by a finaliser": ("Finalised(); time.sleep(1000)", 0),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_ending_is_interrupted_and_cleaning_up_is_left_to_finish(way):
    program = [sys.executable, "-c", PROGRAM.format(*WAYS[way]), "--json"]
    done = subprocess.run(program, capture_output=True, text=True, timeout=120)
    assert done.returncode == 128 + signal.SIGTERM
    assert done.stderr.endswith("unknown: interrupted\n") and "Traceback" not in done.stderr
    assert "cleaned up" in done.stderr or way == "swallowed at the last moment"
    assert json.loads(done.stdout)["reason"] == "interrupted"
