# The first run of any target sets up .venv/ and install/, and says what it installs.
SHELL := /bin/bash
PYTHON ?= python3
WORKERS ?= 2
RUN := scripts/with-ros

.PHONY: demo test lint setup setup-robot clean

demo: setup
	$(RUN) ite stack demo --no-trigger $(ARGS)

test: setup
	$(RUN) python -m pytest -n $(WORKERS) --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/.ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/mypy scripts/install.py

setup: install/.ready

# For a physical robot: no simulator and no test tools.
setup-robot:
	$(PYTHON) scripts/prepare.py robot-environment
	$(PYTHON) scripts/prepare.py build

.venv/.ready: pyproject.toml scripts/install.py scripts/ros-wheels.txt
	$(PYTHON) scripts/prepare.py environment
	@touch $@

install/.ready: .venv/.ready $(wildcard src/*/package.xml src/*/setup.py src/ite_msgs/*/* src/ite_msgs/CMakeLists.txt launch/* config/*)
	$(PYTHON) scripts/prepare.py build
	@touch $@

clean:
	rm -rf .venv build install log
