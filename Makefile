PYTHON ?= python3
# Paths stay relative, so that the checkout may be in a folder with a space in its name.
RUN = .venv/bin/python -m
# The commands are the README's own, so what speeds them up goes in the environment.
PYTEST = OPENBLAS_NUM_THREADS=1 PYTEST_ADDOPTS="--numprocesses 2 --dist worksteal $$PYTEST_ADDOPTS" .venv/bin/pytest
READY = .venv/ready
NOTEBOOKS ?= $(wildcard book/*.ipynb book/reference/*.ipynb)

.PHONY: book test check lint test-library test-notebooks lab bench survey outputs picture clean

book: $(READY)
	.venv/bin/jupyter-book build . --warningiserror --keep-going

# Each stage leaves a core idle at times, so two run at once. A browser gets a quiet machine.
test: lint
	$(MAKE) --jobs 2 book test-library test-notebooks
	$(PYTEST) tests/browser

check: lint
	$(PYTEST) lib tests --ignore tests/browser -m "not slow and not calibration"

lint: $(READY)
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy
	DENO_NO_UPDATE_CHECK=1 $(RUN) deno lint
	DENO_NO_UPDATE_CHECK=1 $(RUN) deno fmt --check

test-library: $(READY)
	$(PYTEST) lib tests --ignore tests/browser

test-notebooks: $(READY)
	$(PYTEST) --nbval book

lab: $(READY)
	.venv/bin/jupyter lab --notebook-dir book

bench: $(READY)
	PYTHONPATH=tests $(RUN) benchmarks

survey: $(READY)
	$(PYTEST) tests --ignore tests/browser -m calibration
	PYTHONPATH=tests $(RUN) benchmarks.survey
	PYTHONPATH=tests $(RUN) benchmarks.saddle_survey

outputs: $(READY)
	.venv/bin/python book/_tools/store_outputs.py $(NOTEBOOKS)

picture: book
	.venv/bin/python book/_tools/readme_picture.py

clean:
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	$(PYTHON) book/_tools/check_platform.py
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet -r requirements.txt -e .
	touch $@
