PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt
TORCH_CPU_INDEX ?= https://download.pytorch.org/whl/cpu
LOWEST := $(CURDIR)/.venv/lowest
SECOND_SITE := --preset smoke --set seed=1 --set partners.generators=from-demo
A_TEST_RECORDING := grep -m 1 ,test,used, reports/channels.csv | cut -d , -f 1

export PATH := $(BIN):$(PATH)
export MLFLOW_DISABLE_TELEMETRY := true

.PHONY: run ui install test pytest lint docs bench lowest

run: .venv/core demo/dvc.yaml
	cd demo && $(BIN)/dvc repro
	cd demo && $(BIN)/ioecog release --to "Second site" --out ../demo-site/from-demo --epsilon 3
	cd demo-site && { test -d lab || $(BIN)/ioecog init lab $(SECOND_SITE); }
	cd demo-site/lab && $(BIN)/dvc repro
	cd demo && $(BIN)/ioecog classify "data/demo/$$($(A_TEST_RECORDING))" --out patient-classified
	@echo "The report is at $(CURDIR)/demo/reports/report.html"
	@echo "A second site has used its private release: $(CURDIR)/demo-site/lab/reports/report.html"
	@echo "A test patient's tissue map is at $(CURDIR)/demo/patient-classified/map.html"

# A checkout in which `dvc repro` has run is a project of its own.
ui: .venv/core
	cd $(if $(wildcard demo/mlflow.db),demo,.) && $(BIN)/ioecog ui

install: .venv/installed

# The quick checks use the time in which pytest leaves a core idle.
test: .venv/installed
	$(MAKE) --jobs 2 --keep-going pytest lint docs

# Compiled as an installed package is, also where Python is told to write no bytecode.
pytest: .venv/installed
	$(BIN)/python -m compileall -q src
	$(BIN)/pytest -n 2 --dist loadgroup

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/mkdocs build --strict

bench: .venv/installed
	$(BIN)/python -m benchmarks

# Installs each lower bound of pyproject.toml exactly, and starts the commands. What those
# libraries need in turn is taken at its newest, as pip would for a user.
lowest: export PATH := $(LOWEST)/bin:$(PATH)
lowest: export KERAS_BACKEND := torch
lowest: INSTALL := $(LOWEST)/bin/pip install --quiet --no-compile
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[A-Za-z0-9._-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > $(LOWEST)/bounds.txt
	@if [ "$$(uname)" = Linux ]; then \
		for torch in $$(grep -h '^torch==' $(LOWEST)/bounds.txt constraints.txt); do \
			$(INSTALL) --no-deps "$$torch+cpu" 2>/dev/null && exit; \
			$(INSTALL) --no-deps "$$torch+cpu" --index-url $(TORCH_CPU_INDEX) --retries 1 && exit; \
			echo "No CPU build of $$torch was found, so that version is not checked."; \
			sed -i '/^torch==/d' $(LOWEST)/bounds.txt; \
		done; \
		exit 1; \
	fi
	$(INSTALL) --constraint $(LOWEST)/bounds.txt '.[dask,hdf5,mef,nwb,detection,transfer,translation,umap]'
	$(LOWEST)/bin/python -c 'import distributed, h5py, pymef, pynwb, antropy, PyEMD, keras, transformers, dtaidistance, umap'
	$(LOWEST)/bin/ioecog sample --help
	$(LOWEST)/bin/ioecog sample 2>&1 | grep 'Missing argument'
	$(LOWEST)/bin/ioecog doctor --device cpu
	lab="$$(mktemp -d)/lab" && ioecog init "$$lab" --preset smoke && cd "$$lab" && dvc repro && \
		ioecog sample 0 -n 2 --seconds 20 --out sampled.edf && ioecog inspect sampled.edf && rm -rf "$$lab"

demo/dvc.yaml: | .venv/core
	$(BIN)/ioecog init demo --set project=ioecog --set 'release.sender=The demo' \
		--set 'release.permitted_use=Any' --set 'release.ethics_reference=None needed'

# On Linux, PyPI's torch brings several GB of CUDA. Without an NVIDIA driver, take the CPU build:
# from pip's own sources if they have it, and else from PyTorch's.
.venv/core: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	@if [ "$$(uname)" = Linux ] && ! command -v nvidia-smi >/dev/null; then \
		torch="$$(grep '^torch==' constraints.txt)+cpu"; \
		$(PIP) --no-deps "$$torch" 2>/dev/null || \
		$(PIP) --no-deps "$$torch" --index-url $(TORCH_CPU_INDEX) --retries 1 || \
		echo "The CPU build of torch was not found, so the larger usual one is installed."; \
	fi
	$(PIP) --editable .
	touch $@

.venv/installed: .venv/core
	$(PIP) --editable '.[dev]'
	touch $@
