# Every target does its own set-up, in .venv. Pass flags with ARGS: make serve ARGS="--port 9000"

# The first of these that is recent enough; or name your own: make serve PYTHON=/path/to/python
PYTHON ?= $(firstword $(foreach python,python3 python3.13 python3.12 python3.11,$(shell \
	$(python) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $(python))))
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: install serve test test-oldest lint lock

install: .venv/.installed

serve: .venv/.installed
	exec $(BIN)/qrep serve $(ARGS)

# A file's tests share their fixtures, so each file stays on one worker. ARGS="-n 0" uses none.
test: .venv/.installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

# The wheel beside the oldest version of every dependency, in build/oldest.
test-oldest:
	PYTHON=$(PYTHON) .ci/oldest $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Resolve afresh, after a change to the dependencies in pyproject.toml.
lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/python -m pip install --quiet --editable '.[dev]'
	echo '# Every dependency, direct or not, at the version that is tested. Written by `make lock`.' > constraints.txt
	build/lock/bin/python -m pip freeze --exclude-editable >> constraints.txt
	rm -r build/lock

$(BIN)/pip:
	$(if $(PYTHON),,$(error qrep needs Python 3.11 or later; name it with PYTHON=/path/to/python))
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing qrep into .venv'
	$(PIP) --editable .
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing qrep and its development tools into .venv'
	$(PIP) --editable '.[dev]'
	touch $@ .venv/.installed
