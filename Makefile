PYTHON ?= python3
BIN := .venv/bin
# The generator has an environment of its own: an older one keeps the floors of grpcio and protobuf low.
GENERATOR := grpcio-tools==1.71.0 protobuf==5.29.4 mypy-protobuf==3.6.0
PROTOC = PATH="$(CURDIR)/.venv-proto/bin:$$PATH" python -m grpc_tools.protoc -I proto \
	--python_out=$(1) --grpc_python_out=$(1) --mypy_out=quiet:$(1) proto/asktell/v1/optimizer.proto

.PHONY: demo quick test test-benchmarks lint manual proto released lowest

demo: .venv/run.stamp  ## Optimize the ten-bar truss from the start
	rm -rf build/demo examples/truss/truss.runs
	mkdir -p build/demo
	$(BIN)/asktell run examples/truss/truss.toml --workers 2 --db build/demo/asktell.db

# The tests start hundreds of processes, which must not each compile the source, and often wait for them.
test: .venv/test.stamp  ## Run the tests
	$(BIN)/python -m compileall -q client server
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 3

quick: .venv/test.stamp  ## Run the server's and the client's own tests, on SQLite
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -k "not postgres and not test_contract" \
		tests/problem tests/models tests/sessions tests/store tests/rpc tests/analysis tests/algorithms/surrogate

test-benchmarks: .venv/test.stamp  ## Run the benchmarks' own tests: their problems, harness and published tables
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q benchmarks/tests

lint: .venv/dev.stamp .venv-proto/stamp  ## Check style, types, import rules, the API and its generated code
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m benchmarks.harness.tables --check
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against proto/released.binpb
	rm -rf build/proto
	mkdir -p build/proto
	$(call PROTOC,build/proto)
	diff -r -x __init__.py -x __pycache__ build/proto/asktell/v1 client/asktell/v1

manual: .venv/manual.stamp  ## Build the manual into build/manual; a broken link or a failing notebook stops it
	$(BIN)/mkdocs build -f docs/manual/mkdocs.yml

proto: .venv-proto/stamp  ## Generate client/asktell/v1 from proto/
	$(call PROTOC,client)

released: .venv/dev.stamp  ## Record the API as released, so that nothing later may break it
	$(BIN)/buf build proto --exclude-source-info -o proto/released.binpb

lowest: .venv/dev.stamp  ## Run the tests with the lowest versions that pyproject.toml allows
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct -r pyproject.toml --extra test .
	.venv-lowest/bin/pytest -q -n 2

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	touch $@

.venv-proto/stamp: Makefile
	$(PYTHON) -m venv .venv-proto
	.venv-proto/bin/python -m pip install --quiet --disable-pip-version-check $(GENERATOR)
	touch $@
