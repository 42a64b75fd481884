PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: demo test lint sanitize chromium clean

demo: $(VENV)/.installed
	$(VENV)/bin/mesp pmu case118 -s 20

test: lint
	$(VENV)/bin/pytest -n 2

lint: $(VENV)/.test-tools
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/cython-lint $$(find src -name '*.pyx')
	$(VENV)/bin/mypy
	MESONPY_EDITABLE_SKIP=$(abspath $(VENV))/build PYTHONPATH=src $(VENV)/bin/lint-imports --no-cache

# The compiled code against enumeration, under GCC's address and undefined-behaviour sanitizers.
SANITIZED = $(VENV)-sanitized
sanitize:
	test -x $(SANITIZED)/bin/python || $(PYTHON) -m venv $(SANITIZED)
	$(SANITIZED)/bin/pip install --quiet pytest mpmath . \
		-Csetup-args=-Db_sanitize=address,undefined -Csetup-args=-Db_lundef=false -Csetup-args=-Doptimization=1
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1 \
		$(SANITIZED)/bin/pytest --capture=sys tests/objectives tests/api/test_solve.py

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
	rm -rf $(VENV) $(SANITIZED) dist .mypy_cache .pytest_cache .ruff_cache
