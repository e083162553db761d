BIN := .venv/bin

.PHONY: help setup demo docs test lint pytest accuracy
help:
	@echo "make demo    simulate a field in ./demo and run every step on it"
	@echo "make test    run the checks and the tests"
	@echo "make accuracy  score run on simulated and real fields, which takes over an hour"
	@echo "make setup   install system packages and .venv (both of the above do this)"

setup:
	@bash scripts/setup.sh

demo: setup
	$(BIN)/hypobase demo demo

docs: setup
	$(BIN)/python scripts/reference.py > docs/reference.md

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

pytest: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

accuracy: setup
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.b_values
	$(BIN)/python -m benchmarks.faults
	$(BIN)/python -m benchmarks.stress
	$(BIN)/python -m benchmarks.sp_ratios
	$(BIN)/python -m benchmarks.real
	$(BIN)/python -m benchmarks.fields

test:
	@$(MAKE) --no-print-directory --jobs 2 lint pytest
