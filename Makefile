PYTHON ?= python3
EDGE_DATA ?= ../shared/data
export EDGE_DATA
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps $(PIP_FLAGS)
WORKERS ?= 2

.PHONY: setup demo test kernels lint wheel lock detector street-detector test-install traffic hil soak kills bench golden

setup: .venv/runtime.done

demo: setup
	$(BIN)/edge demo --out out/demo

test: .venv/dev.done
	$(BIN)/pytest -n $(WORKERS) --dist worksteal

# Compiles the kernels once, where each of the tests' workers would otherwise do it.
kernels: setup
	$(BIN)/python -m tools.compile_kernels

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Stores today's events as the ones that the tests compare with. Read the diff before you commit it.
golden: .venv/dev.done
	$(BIN)/python -m tools.golden

# The rig's scenarios, a million frames of each profile, and 200 kills. See docs/rig.md.
hil: .venv/dev.done
	$(BIN)/python -m tools.rig

soak kills: .venv/dev.done
	$(BIN)/python -m tools.$@

bench: .venv/dev.done .venv/peers.done
	$(BIN)/python -m tools.bench

wheel: .venv/dev.done
	$(BIN)/hatchling build --target wheel

# Installs the wheel and the git URL into new environments, and runs the demo from each.
test-install: wheel
	sh tools/check_install.sh $(PYTHON)

# make accuracy-crossing, and so on: the figures in the docs, from the real data in EDGE_DATA.
accuracy-%: .venv/dev.done
	$(BIN)/python -m tools.$*.accuracy

accuracy-bike: .venv/torch.done  # it trains the path model

# Needs Debian's sumo.
traffic: .venv/dev.done
	$(BIN)/python -m tools.crossing.traffic

# make detector ONNX=yolox_nano.onnx; the calibration photos come from Debian's opencv-doc.
detector: .venv/dev.done
	$(BIN)/python -m tools.detector_build $(ONNX) edge/assets/yolox_nano_int8.tflite

# make street-detector ONNX=yolox_nano.onnx trains the shipped detector anew. See docs/detector.md.
street-detector: .venv/torch.done
	$(BIN)/edge train $(EDGE_DATA)/stills/*/ --from $(ONNX) --steps 4000 --out out/street-detector
	cp out/street-detector/detector.tflite edge/assets/street_nano_int8.tflite
	cp out/street-detector/weights.npz edge/assets/street_nano.npz

# trackeval asks for opencv-python, which would overwrite the headless build's files.
lock: COMPILE = $(BIN)/uv pip compile --quiet --universal --python-version 3.10 --no-header --no-annotate
lock: $(BIN)/pip
	$(INSTALL) uv
	$(COMPILE) pyproject.toml --group dev --no-emit-package opencv-python -o locks/dev.txt
	$(COMPILE) pyproject.toml --constraint locks/dev.txt -o locks/runtime.txt
	$(COMPILE) --group peers --constraint locks/runtime.txt -o locks/peers.txt

-include tools/device/targets.mk

$(BIN)/pip:
	sh tools/make_venv.sh $(PYTHON)

.venv/runtime.done: pyproject.toml locks/runtime.txt | $(BIN)/pip
	$(INSTALL) --requirement locks/runtime.txt
	$(INSTALL) --editable .
	touch $@

.venv/peers.done: locks/peers.txt | $(BIN)/pip
	$(BIN)/python -m venv .venv/peers
	$(INSTALL:$(BIN)/%=.venv/peers/bin/%) --requirement locks/peers.txt
	touch $@

# Only training needs PyTorch. It is in no lock, since what it brings differs by gigabytes between builds.
.venv/torch.done: .venv/dev.done
	$(filter-out --no-deps,$(INSTALL)) torch==2.13.0
	touch $@

.venv/dev.done: .venv/runtime.done locks/dev.txt
	$(INSTALL) --requirement locks/dev.txt
	$(BIN)/python -c 'import ctypes; ctypes.CDLL("libusb-1.0.so.0")' 2>/dev/null \
		|| sh tools/apt_install.sh libusb-1.0-0 || echo "The depth camera's tests will be skipped."
	touch $@
