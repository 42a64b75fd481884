PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: demo test lint clean

demo: $(VENV)/.installed
	$(VENV)/bin/mesp pmu case118 -s 20

test: lint
	$(VENV)/bin/pytest -n 2

lint: $(VENV)/.test-tools
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/cython-lint src/mesp/kernels/*.pyx
	$(VENV)/bin/mypy

# An editable install recompiles on import, so the build tools stay in the environment.
$(VENV)/.installed: pyproject.toml
	test -x $(VENV)/bin/python || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet meson-python ninja Cython scipy
	$(VENV)/bin/pip install --quiet --no-build-isolation --editable . \
		--config-settings=build-dir=$(abspath $(VENV))/build
	touch $@

$(VENV)/.test-tools: $(VENV)/.installed
	$(VENV)/bin/pip install --quiet --no-build-isolation --editable '.[all,test]' \
		--config-settings=build-dir=$(abspath $(VENV))/build
	touch $@

clean:
	rm -rf $(VENV) dist .mypy_cache .pytest_cache .ruff_cache
