PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
DEV := ".[dev,bayes,s3]"
# No test cuts the power, so none needs to wait for the disk. eatmydata, if present, skips every fsync.
# The first two settings let glibc keep freed arrays' memory, instead of asking the kernel for it again.
PYTEST := MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TOP_PAD_=67108864 \
	$(shell command -v eatmydata) $(BIN)/pytest --numprocesses 2 --dist worksteal
# Give UV= to install with pip although uv is there.
UV ?= $(shell command -v uv)
# Most installed modules are never imported, so each is compiled on first use, and that must be kept.
unexport PYTHONDONTWRITEBYTECODE
pip_install = $1/bin/python -m pip install --quiet --disable-pip-version-check --prefer-binary --no-compile $2
# uv reads none of pip's settings, such as a company's own index, so pip may succeed where it fails.
install = $(if $(UV),"$(UV)" pip install --quiet --python $1/bin/python $2 || )$(pip_install)

.PHONY: run test test-all check bench

## Start the demo. Give flags as ARGS, as in: make run ARGS="--port 8080"
run: .venv/installed
	$(BIN)/blindmeter serve --demo $(ARGS)

test: .venv/installed-dev
	$(PYTEST) -m "not exhaustive" $(ARGS)

test-all: .venv/installed-dev
	$(PYTEST) $(ARGS)

check: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev .venv-opendsm/installed
	$(BIN)/python -m benchmarks.speed --opendsm .venv-opendsm/bin/python $(ARGS)

.venv/pyvenv.cfg .venv-opendsm/pyvenv.cfg:
	@test -n "$(PYTHON)" || { echo "Blindmeter needs Python 3.11 or newer. Name one: make PYTHON=..."; exit 1; }
	@$(if $(UV),"$(UV)" venv --quiet --seed --allow-existing --python $(PYTHON) $(@D) || )$(PYTHON) -m venv $(@D) || { rm -f $@; exit 1; }

.venv/installed: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	@echo "Installing 0.8 GB into .venv with $(if $(UV),uv,pip). On a fast network that takes $(if $(UV),under half a minute,up to two minutes)."
	@echo "The demo's first start then takes one to two minutes on two cores, and later starts take seconds."
	@$(call install,.venv,--constraint constraints.txt --editable .)
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(call install,.venv,--constraint constraints.txt --editable $(DEV))
	@touch $@ .venv/installed

.venv-opendsm/installed: examples/opendsm/requirements.txt | .venv-opendsm/pyvenv.cfg
	$(call install,.venv-opendsm,--requirement $<)
	@touch $@
