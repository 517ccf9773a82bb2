from tests.support import need


def test_a_real_notebook_gets_one_bar_that_ends_full_and_then_the_session(client, shared_server, tmp_path):
    nbclient, nbformat = need("nbclient"), need("nbformat")
    client.create_session("s", {"a": (0, 1)}, {"f": "minimize"}, budget=3, algorithm="random")
    source = f"import asktell\ns = asktell.connect({shared_server.address!r}).session('s')\n"
    cell = nbformat.v4.new_code_cell(source + "s.optimize(lambda x: 2)\ns")
    notebook = nbformat.v4.new_notebook(cells=[cell])
    nbclient.execute(notebook, cwd=tmp_path)
    bar, shown = (output.data["text/html"] for output in notebook.cells[0].outputs)
    assert bar == '<progress value="3" max="3"></progress> 3/3 best f 2' and "<svg" in shown
