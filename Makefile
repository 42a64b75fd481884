PYTHON ?= python3
VENV ?= .venv
# Set empty, a wheel is built and installed, and the tests run against that.
EDITABLE ?= --editable
# uv installs several times faster than pip, but does not read pip's settings, such as a mirror.
install = $(VENV)/bin/uv pip install --quiet --python $(VENV)/bin/python $(1) || \
	$(VENV)/bin/pip install --quiet --no-compile $(1)
BUILT_HERE = --no-build-isolation --config-settings=build-dir=$(abspath $(VENV))/build $(EDITABLE)
WITH_EXTRAS = '.[all,docs,test]'
unexport PYTHONDONTWRITEBYTECODE
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: demo test quick pytest lint docs sanitize chromium ccache wheels test-wheels test-sources test-oldest test-newest check-release clean

demo: $(VENV)/.installed
	$(VENV)/bin/mesp pmu case118 -s 20

test: lint pytest

quick: SELECTED = -m 'not slow'
quick: test

pytest: $(VENV)/.test-tools
	$(VENV)/bin/pytest -n 2 --dist worksteal $(SELECTED)

lint: $(VENV)/.test-tools
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/cython-lint $$(find src -name '*.pyx')
	$(VENV)/bin/mypy
	MESONPY_EDITABLE_SKIP=$(abspath $(VENV))/build PYTHONPATH=src $(VENV)/bin/lint-imports --no-cache

# Always from nothing, so that every example runs and every reference is checked.
docs: $(VENV)/.test-tools
	rm -rf build/docs docs/generated
	$(VENV)/bin/sphinx-build --quiet --fail-on-warning docs build/docs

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

# Meson keeps the C objects in ccache if that is installed, so a new clone or environment compiles little.
ccache:
	command -v ccache || packaging/apt-install ccache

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
	$(WITH_TOOLS) check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff
	$(WITH_TOOLS) cibuildwheel --platform macos --print-build-identifiers
	$(WITH_TOOLS) twine check --strict dist/*

$(TOOLS)/.installed: packaging/requirements.txt
	test -x $(TOOLS)/bin/python || $(PYTHON) -m venv $(TOOLS)
	$(TOOLS)/bin/python -m pip install --quiet --requirement $<
	touch $@

# An editable install recompiles on import, so the build tools stay in the environment.
$(VENV)/.build-tools: pyproject.toml
	test -x $(VENV)/bin/python || $(PYTHON) -m venv $(VENV)
	-$(VENV)/bin/pip install --quiet --no-compile --only-binary :all: uv
	$(call install,meson-python ninja Cython scipy)
	touch $@

$(VENV)/.installed: $(VENV)/.build-tools
	$(call install,$(BUILT_HERE) .)
	touch $@

$(VENV)/.test-tools: $(VENV)/.build-tools
	$(call install,$(BUILT_HERE) $(WITH_EXTRAS))
	touch $@ $(VENV)/.installed

clean:
	rm -rf $(VENV) $(SANITIZED) build dist docs/generated .mypy_cache .pytest_cache .ruff_cache
