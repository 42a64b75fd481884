PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: demo test lint chromium clean

demo: $(VENV)/.installed
	$(VENV)/bin/mesp pmu case118 -s 20

test: lint
	$(VENV)/bin/pytest -n 2

lint: $(VENV)/.test-tools
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/cython-lint src/mesp/kernels/*.pyx
	$(VENV)/bin/mypy

# The tests of the HTML report open it in Chromium, and skip without it. This installs Debian's package.
AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo) env DEBIAN_FRONTEND=noninteractive
chromium:
	command -v chromium || { $(AS_ROOT) apt-get update -qq && \
		$(AS_ROOT) apt-get install -qq --yes --no-install-recommends chromium fonts-dejavu-core; }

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
