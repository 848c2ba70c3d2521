PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test check weights

demo: .venv/installed
	@mkdir -p demo
	@$(BIN)/python -m sdude.samples demo/clean.png demo/noisy.png
	$(BIN)/sdude denoise demo/noisy.png -o demo/denoised.png --report demo/report.html --overwrite
	@echo "Before:" && $(BIN)/sdude compare demo/clean.png demo/noisy.png
	@echo "After:" && $(BIN)/sdude compare demo/clean.png demo/denoised.png
	@echo "The pictures are in demo/. Open demo/report.html to slide between them."

test: .venv/installed-dev
	$(BIN)/pytest -q

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

weights: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[training]"
	$(BIN)/python -m training.pages
	$(BIN)/python -m training.maps

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[all,dev]"
	@touch $@ .venv/installed
