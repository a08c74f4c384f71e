PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin

.PHONY: demo cluster-demo install test lint accuracy ablation bench soak

demo: install  ## a simulated ward, with its dashboard
	@exec $(BIN)/artline demo

cluster-demo: install  ## three NATS nodes and two of each role, on loopback; see docs/cluster.md
	@exec $(BIN)/artline cluster demo

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

accuracy: install  ## cross-validated figures; see docs/model.md
	$(BIN)/python -m benchmarks.accuracy $(ARGS)
	$(BIN)/python -m benchmarks.sick_patients
	$(BIN)/python -m benchmarks.witnesses
	$(BIN)/python -m benchmarks.qrs

ablation: install  ## what each part of the network's design is worth; see docs/model.md
	$(BIN)/python -m benchmarks.ablation

bench: .venv/installed-bench  ## speed, load and memory; see docs/performance.md
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.long_file
	$(BIN)/python -m benchmarks.load

soak: .venv/installed-bench  ## the long runs; see docs/performance.md
	$(BIN)/python -m benchmarks.faults
	$(BIN)/python -m benchmarks.kills
	$(BIN)/python -m benchmarks.viewer

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable '.[all]'
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable '.[dev,$*]'
	@touch $@ .venv/installed
