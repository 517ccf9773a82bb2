"""The columns that say which results are stale, however an export has been rearranged."""

import pytest

from tests.harness import BOWL


def imported(client, tmp_path, text, name="s"):
    (path := tmp_path / "runs.csv").write_text(text)
    (session := client.create_session(name, **BOWL)).import_trials(path)
    return session


@pytest.mark.parametrize(
    "text",
    [
        "id,state,feasible,label,stale,revision,a,b,f,reason\n1,completed,false,old,true,v1,1,2,3,\n",
        "ID,State,Feasible,Label,Stale,Revision,A,B,F\n1,completed,FALSE,old,TRUE,v1,1,2,3\n",
        "f,b,a,revision,stale,label\n3,2,1,v1,true,old\n",
        "id,state,feasible,label,stale,revision,a,b,f,reason\n1,completed,false,old,true,v1,1,2,3,\nTotal,,,,,,1,2,3,\n",
    ],
)
def test_a_stale_row_stays_stale(client, tmp_path, text):
    [trial] = imported(client, tmp_path, text).trials()
    assert (trial.stale, trial.revision, trial.label, trial.values["f"]) == (True, "v1", "old", 3)


@pytest.mark.parametrize("stale", [False, True])
def test_told_values_of_those_names_stay_values(client, tmp_path, stale):
    session = client.create_session("told", **BOWL)
    session.tell(session.ask(revision="v1")[0], {"f": 1, "stale": 1, "label": "mine", "revision": "B"})
    if stale:
        session.revise("v2", keep_results=False)
    [trial] = imported(client, tmp_path, session.export()).trials()
    assert (trial.stale, trial.label, trial.values, trial.notes) == (
        *(stale, ""),
        *({"f": 1, "stale": 1}, {"label": "mine", "revision": "B"}),
    )


@pytest.mark.parametrize("title", ["asktell:hint", "ASKTELL:HINT", "asktell:hint "])
def test_a_hint_stays_one_however_its_column_is_retyped(client, tmp_path, title):
    (path := tmp_path / "runs.csv").write_text(f"{title},a,f\ncoarse,0.1,1\n,0.2,2\n")
    session = client.create_session("s", {"a": (0, 1)}, {"f": "minimize"}, budget=9)
    assert session.import_trials(path).hints == 1 and session.best()[0].values == {"f": 2}
