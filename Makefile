PYTHON ?= python3
VERSION := $(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])' 2>/dev/null)
VENV := .venv/python-$(VERSION)
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet -c constraints.txt

.PHONY: benchmark test lint weights references

benchmark: .venv/core
	$(BIN)/simselect benchmark

test: .venv/dev
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The name of this file holds Python's version, so another Python gets a new .venv.
$(VENV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "SimSelect needs Python 3.11 or later, and $(PYTHON) is $(or $(VERSION),missing): try make PYTHON=python3.12"; \
		exit 1; } >&2
	$(PYTHON) -m venv --clear .venv
	touch $@

.venv/core: pyproject.toml constraints.txt $(VENV)
	$(INSTALL) -e .
	touch $@

.venv/dev: pyproject.toml constraints.txt $(VENV)
	$(INSTALL) -e ".[dev]"
	touch $@ .venv/core

# The shipped agents: id, steps, and the agent that it starts from. About 45 minutes on one core.
define pretrain
	$(BIN)/simselect train $(1) --agent equivariant --steps $(2) --seed 1 --out runs/pretrained/$(1) \
		$(if $(3),--start-from runs/pretrained/$(3)/weights.npz)
	cp runs/pretrained/$(1)/weights.npz agents/simselect_agents/weights/$(1).npz
endef

weights: .venv/dev
	$(call pretrain,Normal1,1500000)
	$(call pretrain,Normal2,3000000)
	$(call pretrain,Normal5,4000000)
	$(call pretrain,Normal10,4000000,Normal5)
	$(call pretrain,GlazebrookCoins,400000)
	$(call pretrain,Bernoulli1,1000000)
	$(call pretrain,Bernoulli3,2000000)
	$(call pretrain,Example1,3000000,Normal1)
	$(call pretrain,Example2,3000000,Example1)
	$(call pretrain,Glazebrook,5000000,Normal2)
	$(call pretrain,Table1K3,6000000,Normal5)
	$(call pretrain,Table1K6,5000000,Table1K3)
	$(call pretrain,Table1K10,4000000,Table1K6)
	$(call pretrain,Undiscounted5,2000000,Normal5)
	$(call pretrain,Parallel10,3000000,Normal10)

references: .venv/core
	$(BIN)/simselect remake true-means --out simselect_env/worlds/service_centre.json
	$(BIN)/simselect remake references --out simselect/data/references.json
