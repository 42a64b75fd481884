PYTHON ?= python3
VENV ?= .venv
# Set empty, a wheel is built and installed, and the tests run against that.
EDITABLE ?= --editable
# Compiling every module of every dependency takes longer than installing them; Python does it on first use.
PIP_INSTALL = $(VENV)/bin/pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: demo test pytest lint sanitize chromium wheels test-wheels test-sources test-oldest test-newest check-release clean

demo: $(VENV)/.installed
	$(VENV)/bin/mesp pmu case118 -s 20

test: lint pytest

pytest: $(VENV)/.test-tools
	$(VENV)/bin/pytest -n 2 --dist worksteal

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
	$(SANITIZED)/bin/pip install --quiet --no-compile pytest pytest-xdist mpmath . \
		-Csetup-args=-Db_sanitize=address,undefined -Csetup-args=-Db_lundef=false -Csetup-args=-Doptimization=1
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1 \
		$(SANITIZED)/bin/pytest -n 2 --capture=sys $(or $(TESTS),tests/objectives tests/api/test_solve.py)

# The tests of the HTML report open it in Chromium, and skip without it. This installs Debian's package.
chromium:
	command -v chromium || packaging/apt-install chromium fonts-dejavu-core

# Releases; see CONTRIBUTING.md. PLATFORMS picks some of packaging/cross.
TOOLS = build/tools
WITH_TOOLS = PATH="$(abspath $(TOOLS))/bin:$$PATH"

wheels: $(TOOLS)/.installed
	rm -f dist/*.tar.gz
	$(WITH_TOOLS) python -m build --sdist --no-isolation -Cbuild-dir=build/sdist
	$(WITH_TOOLS) python packaging/build_wheels.py $(PLATFORMS)

test-wheels: $(TOOLS)/.installed
	$(WITH_TOOLS) python packaging/try_wheels.py $(PLATFORMS)

test-sources: $(TOOLS)/.installed
	$(WITH_TOOLS) packaging/try-sources

test-oldest test-newest: test-%: $(TOOLS)/.installed
	$(WITH_TOOLS) packaging/try-versions $* $(TESTS)

check-release: $(TOOLS)/.installed
	$(WITH_TOOLS) uv pip install --quiet --python $(TOOLS)/bin/python check-jsonschema cibuildwheel twine
	$(WITH_TOOLS) check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(WITH_TOOLS) cibuildwheel --platform macos --print-build-identifiers
	$(WITH_TOOLS) twine check --strict dist/*

$(TOOLS)/.installed: packaging/requirements.txt
	test -x $(TOOLS)/bin/python || $(PYTHON) -m venv $(TOOLS)
	$(TOOLS)/bin/python -m pip install --quiet --requirement $<
	touch $@

# An editable install recompiles on import, so the build tools stay in the environment.
$(VENV)/.build-tools: pyproject.toml
	test -x $(VENV)/bin/python || $(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) meson-python ninja Cython scipy
	touch $@

$(VENV)/.installed: $(VENV)/.build-tools
	$(PIP_INSTALL) --no-build-isolation $(EDITABLE) . \
		--config-settings=build-dir=$(abspath $(VENV))/build
	touch $@

$(VENV)/.test-tools: $(VENV)/.build-tools
	$(PIP_INSTALL) --no-build-isolation $(EDITABLE) '.[all,test]' \
		--config-settings=build-dir=$(abspath $(VENV))/build
	touch $@ $(VENV)/.installed

clean:
	rm -rf $(VENV) $(SANITIZED) build dist .mypy_cache .pytest_cache .ruff_cache
