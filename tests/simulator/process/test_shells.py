import subprocess
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell import InvalidInput
from asktell.simulator.process.command import Command
from tests.support import need_program

SCRIPTS = [
    'tr -d "\\n" <<EOF\n{word}\nEOF',
    "tr -d '\\n' <<-'END'\n{word}\nEND",
    ": <<EOF\nit's\nEOF\nprintf %s {word}",
    "printf %s {word}",
    'printf %s "{word}"',
    "printf %s '{word}'",
    "# it's a remark\nprintf %s {word}",
    ': "it\'s" \\" && printf %s "$(printf %s {word})"',
    "(printf %s \"$(printf %s '{word}')\")",
    'printf %s "$(case 1 in 1) printf %s {word};; esac)"',
    'printf %s "`printf %s {word}`"',
    'printf %s "${nothing:-{word}}"',
]


@settings(max_examples=60)
@given(st.sampled_from(SCRIPTS), st.text(" a'\"$`\\;&*()#!é", min_size=1, max_size=8))
def test_a_value_stays_text_in_a_shell_s_script_however_it_is_quoted(script, word):
    command = Command((need_program("sh"), "-ec", script), Path(), ())
    assert subprocess.check_output(command.filled({"word": word}), text=True) == word


@pytest.mark.parametrize(
    ("arguments", "last"),
    [
        (
            ("env", "bash", "--rcfile", "rc", "-o", "pipefail", "-c", "cat {dir}/in"),
            "asktell_value_1='wing study'; cat ${asktell_value_1+\"$asktell_value_1\"}/in",
        ),
        (("sh", "-c", 'cat "$1"', "-", "{dir}/in"), "wing study/in"),
        (("sh", "solve.sh", "-c", "{dir}"), "wing study"),
    ],
)
def test_only_the_script_is_quoted(arguments, last):
    assert Command(arguments, Path("wing study"), ()).filled({})[-1] == last


@pytest.mark.parametrize(
    "script", ["eval echo {word}", "echo $(( {word} ))", "echo $'{word}'", "cat <<'E'\n{word}\nE"]
)
def test_a_value_is_refused_where_it_would_be_read_as_code(script):
    with pytest.raises(InvalidInput, match="might run"):
        Command(("bash", "-c", script), Path(), ()).filled({"word": "a[$(touch ran)]\nE\ntouch ran"})
