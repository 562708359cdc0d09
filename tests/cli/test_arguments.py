"""Help, usage errors and the wording of messages. None of this needs a fit."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import jcmds
from jcmds.cli import arguments, main, terminal

DOCS = Path(__file__).parents[2] / "docs"


def exits(capsys, command):
    with pytest.raises(SystemExit) as stop:
        main(shlex.split(command))
    return stop.value.code, *capsys.readouterr()


@pytest.mark.parametrize(("command", "status"), [("--help", 0), ("--version", 0), ("fit", 2)])
def test_help_and_usage_errors_import_nothing_heavy(command, status):
    python = [sys.executable, "-X", "importtime", "-m", "jcmds", command]
    run = subprocess.run(python, capture_output=True, text=True)
    modules = set(re.findall(r"\| +(\w+)$", run.stderr, re.MULTILINE))
    assert run.returncode == status
    assert "argparse" in modules
    assert not modules & {"jax", "numpy", "pandas", "matplotlib"}


def test_version(capsys):
    assert exits(capsys, "--version") == (0, f"jcmds {jcmds.__version__}\n", "")


def test_no_command_shows_the_help(capsys):
    assert exits(capsys, "") == (2, "", exits(capsys, "--help")[1])


def test_the_examples_in_the_help_and_the_manual_parse(capsys):
    texts = [exits(capsys, f"{command} --help")[1] for command in ("", "fit", "place")]
    for text in [*texts, (DOCS / "command-line.md").read_text(encoding="utf-8")]:
        examples = re.findall(r"^ *jcmds (.*?)(?:  .*)?$", text, re.MULTILINE)
        assert examples
        for example in examples:
            assert arguments.parse(shlex.split(example)).command == example.split()[0]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit", "required: FILE"),
        ("plot", "invalid choice"),
        ("fit d --dims 0", "--dims: '0' is not a whole number above zero"),
        ("fit d --colums a", "no flag --colums (did you mean --columns?)"),
        ("fit d --n-components=3", "did you mean --dims?"),
        ("fit d --known k --columns a b", "'b' belongs to no flag"),
        ("fit d --known k --test ''", "it names no column"),
        ("fit d --strata cage", "--strata has no meaning without --known or --metric"),
        ("fit d --bootstrap 50", "needs a FILE for each"),
        ("fit d e d", "given twice"),
        ("choose d", "required: -n/--number"),
        ("fit d --init spectrl", "'spectrl' is no folder, nor one of auto, spectral"),
        ("fit d --columns a", "--columns has no meaning without --known or --metric"),
        ("fit d --landmarks 50", "--landmarks has no meaning without --metric"),
        ("fit d --maximum 0", "--maximum has no meaning without --similarities"),
        ("fit d --known-sheet A", "--known-sheet has no meaning without --known"),
        ("fit d --neighbors 5 --radius 1", "--neighbors cannot be combined with --radius"),
        ("fit d --metric cosine --landmarks auto --kernel", "cannot be combined with --kernel"),
        ("fit d --metric cosine --transpose --columns a", "a file of its own"),
        ("place m d --exclude a", "--exclude has no meaning without --reference."),
    ],
)
def test_a_usage_error_is_one_line(capsys, command, message):
    status, out, err = exits(capsys, command)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_names_may_be_quoted_and_repeated():
    args = arguments.parse(["fit", "d", "--known=k", '--columns="a, b", c', "--columns=d"])
    assert args.columns == ["a, b", "c", "d"]


@pytest.mark.parametrize(
    ("library", "command_line"),
    [
        ("Raise max_iter.", "Raise --max-iter."),
        ("It is n_neighbors=7. Or use join=True.", "It is --neighbors 7. Or use --join."),
        (
            "It needs level='ordinal': no other will do.",
            "It needs --level ordinal: no other will do.",
        ),
        ("Try radius=0.25.", "Try --radius 0.25."),
        ("Use missing='cell', or categorical=.", "Use --missing cell, or --categorical."),
        (
            "n_components must be less (see `min_decrease`)",
            "--dims must be less (see --min-decrease)",
        ),
        ("The level is missing.", None),
        ("Column 'max_iter' of the file's 'a seed=1' is empty.", None),
        ("runs/seed=1/max_iter.csv: It is empty.", None),
        ("seed=1/d.csv: It is empty.", None),
        ("max_iter.csv: It is empty.", None),
    ],
)
def test_keywords_become_flags_and_the_users_words_stay(library, command_line):
    assert terminal.in_flags(library, arguments.FLAGS) == (command_line or library)
