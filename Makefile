PYTHON ?= python3
SHOW_VERSION := import sys; print("%d.%d" % sys.version_info[:2])
VERSION := $(shell $(PYTHON) -c '$(SHOW_VERSION)' 2>/dev/null)
VENV := .venv/python-$(VERSION)
BIN := .venv/bin
PIP_OPTIONS ?=
INSTALL := $(BIN)/python -m pip install --quiet $(PIP_OPTIONS)

.PHONY: benchmark test integrations lint docs weights tuning challenge diagnostic references

benchmark: .venv/core
	$(BIN)/simselect benchmark

# The tests start many processes. Each reads our bytecode, which an editable install does not make.
test: .venv/dev
	$(BIN)/python -m compileall -q simselect simselect_env baselines agents
	$(BIN)/pytest -n 2 --dist loadfile

# TorchRL, Tianshou, JAX and Inspect: about 3 GB, in an environment of their own.
integrations: .venv/integrations/ready
	.venv/integrations/bin/pytest -n 2 --dist loadfile tests/integrations

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site. A broken link or anchor is an error.
docs: .venv/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "Open build/docs/index.html"

# The name of this file holds Python's version. An environment that exists is used as it is, and never emptied.
$(VENV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "SimSelect needs Python 3.11 or later, and $(PYTHON) is $(or $(VERSION),missing): try make PYTHON=python3.12"; \
		exit 1; } >&2
	@test -e .venv || $(PYTHON) -m venv .venv
	@test "$$($(BIN)/python -c '$(SHOW_VERSION)' 2>/dev/null)" = "$(VERSION)" || { \
		echo ".venv is not an environment of Python $(VERSION): move it away, or try make PYTHON=$(BIN)/python"; \
		exit 1; } >&2
	@$(BIN)/python -m pip --version >/dev/null 2>&1 || $(BIN)/python -m ensurepip --default-pip >/dev/null
	touch $@

.venv/core: pyproject.toml $(VENV)
	$(INSTALL) -e .
	touch $@

.venv/docs: pyproject.toml $(VENV)
	$(INSTALL) -e ".[docs]"
	touch $@ .venv/core

.venv/dev: pyproject.toml $(VENV)
	$(INSTALL) -e ".[dev]"
	touch $@ .venv/core .venv/docs

.venv/integrations/ready: pyproject.toml $(VENV)
	$(PYTHON) -m venv .venv/integrations
	.venv/integrations/bin/pip install --quiet $(PIP_OPTIONS) -e ".[integrations]"
	touch $@

WEIGHTS := agents/simselect_agents/weights
SPECIALISTS := Normal1 Normal2 Normal5 Normal10 Bernoulli1 Bernoulli3 Example2 Parallel10

# An equivariant specialist: its id, its steps, and the agent that it starts from.
define pretrain
	$(BIN)/simselect train $(1) --agent equivariant --steps $(2) --seed 1 --out runs/pretrained/$(1) \
		$(if $(3),--start-from runs/pretrained/$(3)/weights.npz)
endef

# The shipped agents. About an hour on one core.
weights: .venv/dev
	$(BIN)/simselect pretrain --steps 40000000 --seed 1 --out runs/pretrained/general
	$(BIN)/simselect pretrain --task Table1K3 --task Table1K5 --task Table1K7 --task Table1K10 \
		--steps 3000000 --seed 1 --out runs/pretrained/Table1
	$(call pretrain,Normal1,1500000)
	$(call pretrain,Normal2,3000000)
	$(call pretrain,Normal5,4000000)
	$(call pretrain,Normal10,4000000,Normal5)
	$(call pretrain,Bernoulli1,1000000)
	$(call pretrain,Bernoulli3,2000000)
	$(call pretrain,Example1,3000000,Normal1)
	$(call pretrain,Example2,3000000,Example1)
	$(call pretrain,Parallel10,3000000,Normal10)
	for name in general Table1 $(SPECIALISTS); do cp runs/pretrained/$$name/weights.npz $(WEIGHTS)/$$name.npz; done

# The searches that set the baselines' settings, and the check against the library's defaults. Each resumes from its
# record, so delete that to run it afresh. About two hours on one core.
tuning: .venv/dev
	for name in blinkered ppo-first ppo dqn a2c defaults; do \
		$(BIN)/simselect tune $$name --out docs/tuning/$$name.json || exit; done

# The shipped results on the challenge, and its page. About 40 minutes on one core.
challenge: .venv/dev
	$(BIN)/simselect benchmark --suite challenge --agent ppo --agent dqn --agent a2c --agent equivariant
	$(BIN)/python -m simselect.benchmark.shipped results/challenge
	$(BIN)/python docs/make_challenge.py results/challenge
	$(BIN)/python docs/make_headline.py

# The shipped results on the diagnostic suite. About three hours on one core, half of it for recurrent.
diagnostic: .venv/dev
	$(BIN)/simselect benchmark --suite diagnostic --agent ppo --agent dqn --agent equivariant --agent recurrent
	$(BIN)/python -m simselect.benchmark.shipped results/diagnostic

references: .venv/core
	$(BIN)/simselect remake true-means --out simselect_env/worlds/service_centre.json
	$(BIN)/simselect remake break-even --out baselines/simselect_baselines/theory/break_even.json
	$(BIN)/simselect remake references --out simselect/data/references.json
