BIN := .venv/bin

.PHONY: help setup seisbench demo docs test lint pytest accuracy qgis
help:
	@echo "make demo    simulate a field in ./demo and run every step on it"
	@echo "make test    run the checks and the tests"
	@echo "make accuracy  score run on simulated and real fields, which takes over an hour"
	@echo "make qgis    open the demo's exports in QGIS, which must be installed"
	@echo "make setup   install system packages and .venv (both of the above do this)"
	@echo "make seisbench  add SeisBench and PyTorch to .venv, for pick --method seisbench"

setup:
	@bash scripts/setup.sh

# With pip, which heeds a machine's own choice of PyTorch's build. The lock would bring CUDA's.
seisbench: setup
	@$(BIN)/python -c "import importlib.util as u, sys; sys.exit(not u.find_spec('seisbench'))" || \
		.tools/bin/python -m pip --python $(BIN)/python install --quiet torch==2.13.0 seisbench==0.12.6

demo: setup
	$(BIN)/hypobase demo demo

docs: setup
	$(BIN)/python scripts/signatures.py
	$(BIN)/python scripts/reference.py > docs/reference.md

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

pytest: seisbench
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

BENCHMARKS := ml_law faults association location real_magnitudes sp_ratios sources b_values \
	picking real stress accuracy fields live changes kills

# Every benchmark runs, even after one has failed.
accuracy: seisbench
	@failed=; for name in $(BENCHMARKS); do \
		echo "python -m benchmarks.$$name"; \
		OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$name || failed="$$failed $$name"; \
	done; \
	if [ -n "$$failed" ]; then echo "These benchmarks failed:$$failed"; exit 1; fi

# Debian's python3-qgis is for the system's Python.
QGIS_PYTHON ?= /usr/bin/python3

qgis: demo
	@folder=$$(mktemp -d)/exports && mkdir $$folder && \
		$(BIN)/hypobase -C demo export all $$folder/field.gpkg && \
		$(BIN)/hypobase -C demo export voxels $$folder/voxels.tif && \
		$(QGIS_PYTHON) tests/in_qgis.py $$folder

test:
	@$(MAKE) --no-print-directory --jobs 2 lint pytest
