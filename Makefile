PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint requirements.txt
# More than there are cores, since many tests wait for servers. A library's idle threads would take what that gains.
JOBS ?= 3
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses $(JOBS) --dist loadfile --no-loadscope-reorder
SOURCES := pyproject.toml requirements.txt
# Tests start many processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test test-kafka test-tools lint bench generated pins

setup: .venv/dev

demo: .venv/base
	$(BIN)/gastwin demo $(ARGS)

test: .venv/dev
	$(PYTEST) $(ARGS)

# Every test: also the slow ones, and those on Apache Kafka and node-opcua. Needs Java 17, Maven and Node.js.
test-kafka: test-tools
	$(PYTEST) --everything $(ARGS)

test-tools: .venv/deploy-checks .cache/kafka .cache/node-opcua

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev
	-@$(MAKE) --silent .cache/kafka
	$(BIN)/python -m benchmarks $(ARGS)

# The JSON Schema and AsyncAPI files.
generated: .venv/base
	$(BIN)/python -m schemas.export docs/api

# Needs uv. The pins hold for every platform, and for Python 3.11 and newer.
pins:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml --output-file requirements.txt

.venv/base: $(SOURCES)
	@$(PYTHON) -c 'import sys; sys.exit("gastwin needs Python 3.11 or newer: set PYTHON=..." if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) --editable .
	@touch $@

.venv/dev: .venv/base
	$(PIP) --editable '.[opcua,dev]'
	@touch $@

.venv/deploy-checks: .venv/dev
	$(PIP) --editable '.[deploy-checks]'
	@touch $@

.cache/kafka: tests/support/pom.xml
	rm -rf $@ $@.new
	mvn --quiet --batch-mode --file $< dependency:copy-dependencies -DoutputDirectory=$(CURDIR)/$@.new
	mv $@.new $@

# The date pins what node-opcua depends on.
.cache/node-opcua: tests/support/opcua/package.json
	rm -rf $@ $@.new
	mkdir -p $@.new
	cp $< $@.new
	npm install --prefix $@.new --before 2026-09-10 --ignore-scripts --no-audit --no-fund --loglevel error
	mv $@.new $@
