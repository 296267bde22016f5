# Each target installs what it needs into .venv.
PYTHON ?= python3
BIN := .venv/bin
REPLICATES ?= 20

.PHONY: demo test lint lowest bench reproduce clean

demo: .venv/.base
	mkdir -p demo
	cp -Rp sample_data/. demo
	$(BIN)/connreg run demo/study.toml
	@rm -rf demo/report && ln -s results/group/report demo/report
	@echo "Open demo/report/report.html"

# Three workers keep two cores busy, since some tests wait for a scheduler.
test: .venv/.dev
	$(BIN)/python -m pytest -q -n 3 --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lowest: build/lowest/pins.txt
	build/lowest/bin/python .ci/chain.py

bench: .venv/.bench
	$(BIN)/python -m benchmarks.spinner

reproduce: .venv/.base
	$(BIN)/python -m benchmarks.reproduce --replicates $(REPLICATES)

clean:
	rm -rf build demo

# A second environment, with each requirement at the lower bound that pyproject.toml declares.
build/lowest/pins.txt: pyproject.toml .ci/lowest_pins.py | $(BIN)/python
	$(PYTHON) -m venv --clear --without-pip $(@D)
	$(PYTHON) .ci/lowest_pins.py > $@.new
	$(BIN)/python -m pip --python $(@D)/bin/python install -q --no-compile --prefer-binary -r $@.new -e .
	mv $@.new $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[$*]"
	touch $@ .venv/.base
