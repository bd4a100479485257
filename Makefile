PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
FOLDERS := schemas kernels analysis recordings archive streams agents web ops cli
# The local Kafka needs Java 17 and Maven. Where one is missing, the `java` extra brings a stand-in.
HAS_JAVA := $(shell java -version 2>&1 | grep -qE 'version "(1[7-9]|[2-9][0-9])' && command -v mvn)
EXTRAS := $(if $(HAS_JAVA),[dev],[dev,java])
conda = micromamba create --quiet --yes --channel conda-forge --prefix "$(CURDIR)/$(1)"

.PHONY: demo test minio lint deployment chaos bench schemas clean

demo: $(VENV)/installed
	@exec $(BIN)/gaitstream demo

# Three processes, each with a Kafka of its own: much of the time is spent waiting for it.
test: $(VENV)/installed minio
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile

# The S3 server of the tests. Without it they skip, except under .ci/run.
minio: $(VENV)/installed
	@test -x $(VENV)/minio/bin/minio || command -v minio >/dev/null || $(call conda,$(VENV)/minio) minio-server \
		|| echo "The S3 tests need minio on PATH, or micromamba to install it."

# mypy and import-linter need the folders under their installed names.
lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/tree/gaitstream
	@for file in gaitstream/*.py; do ln -sf ../../../$$file build/tree/$$file; done
	@for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/tree/gaitstream/$$folder; done
	cd build/tree && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p gaitstream
	cd build/tree && ../../$(BIN)/lint-imports --no-cache --config ../../pyproject.toml

# About 10 minutes, as root, with micromamba, buildah and debootstrap. It touches no cluster or image of yours.
deployment: $(VENV)/installed minio build/kubernetes/installed
	PATH="$(CURDIR)/build/kubernetes/bin:$$PATH" $(BIN)/python load_tests/deployment/cluster.py
	NEVER_SKIP_S3=1 $(BIN)/python -m pytest --verbose tests/deploy/test_running.py -k 'Kubernetes and (sigterm or repartition)'
	$(BIN)/python load_tests/deployment/image.py

# About 20 minutes.
chaos: $(VENV)/installed
	$(BIN)/python load_tests/chaos/run.py cluster --faults 13 --seed 1
	$(BIN)/python load_tests/chaos/run.py cluster --faults 26 --seed 2
	$(BIN)/python load_tests/chaos/run.py one-box --faults 18

# About an hour and a half. The peers get an environment of their own.
# The engines race only with RECORDINGS=<benchmark folder>.
bench: $(VENV)/installed build/peers/installed
	build/peers/bin/python load_tests/speed/kernels.py
	$(if $(RECORDINGS),build/peers/bin/python load_tests/speed/engines.py "$(RECORDINGS)")
	$(BIN)/python load_tests/speed/memory.py
	$(BIN)/python load_tests/dashboard/run.py build/large-fleet
	for what in week history habits; do $(BIN)/python load_tests/service/healing.py $$what || exit; done
	$(BIN)/python load_tests/service/run.py bare-faust --people 1000 --minutes 1
	$(BIN)/python load_tests/service/run.py gait --people 1000
	for people in 250 400 500; do $(BIN)/python load_tests/service/run.py all --people $$people || exit; done

# Rewrites the JSON Schemas and the generated pages under docs/.
schemas: $(VENV)/installed
	$(BIN)/python -m gaitstream.ops.reference

clean:
	rm -rf build dist
	find gaitstream $(FOLDERS) tests -name __pycache__ -prune -exec rm -rf {} +

$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gaitstream needs Python 3.11 or newer. Run make with PYTHON=/path/to/python3.11.")'
	@echo "Installing into $(VENV). The first time takes a minute or two."
	$(PYTHON) -m venv $(VENV)
	PYTHONWARNINGS=ignore $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.$(EXTRAS)'
	@touch $@

build/kubernetes/installed:
	$(call conda,build/kubernetes) kubernetes-server kubernetes-client etcd
	@touch $@

build/peers/installed: pyproject.toml load_tests/speed/requirements.txt
	$(PYTHON) -m venv build/peers
	build/peers/bin/python -m pip install --quiet --editable . --requirement load_tests/speed/requirements.txt
	@touch $@
