FIGURES := $(BUILD)/figures
NETEM_PROGRAMS := $(BUILD)/tests/tools/test_faults $(BUILD)/tests/testbed/test_netem
QUDRC_BASE ?= debian:bookworm-slim
QUDRC_IMAGE ?= qudrc
# Where `make paper` runs: sim, netns or docker.
ON ?= sim

.PHONY: image paper loss-figure figure-tools test-testbed test-netem
image: ## build the Docker image, on QUDRC_BASE
	docker build --tag $(QUDRC_IMAGE) --build-arg BASE=$(QUDRC_BASE) -f tools/docker/Dockerfile .

figure-tools:
	@tools/install-deps build plot
	@$(MAKE) -j$(JOBS) all

# A sweep resumes, so its folder is named after the program that fills it.
sweep_folder = $(FIGURES)/$(1)-$(ON)-$(shell cksum <$(BUILD)/qudrc | cut -d' ' -f1)
outputs = $(foreach format,svg png pdf,-o $(FIGURES)/$(1).$(format))

paper: figure-tools ## reproduce the paper's Figure 1 in build/figures
	$(BUILD)/qudrc sweep $(call sweep_folder,paper) --on $(ON) --nodes 20 --quadratic 20 \
		--set solver.preset=paper --set solver.tolerance=0 --set solver.max_rounds=600 \
		--engine fqac-plain,central --level 1e-3,1e-4,1e-5
	$(BUILD)/qudrc plot $(call sweep_folder,paper) $(call outputs,paper)

loss-figure: figure-tools ## draw traffic and time against loss in build/figures
	$(BUILD)/qudrc sweep $(call sweep_folder,loss) --on $(ON) --nodes 20 --quadratic 20 \
		--faults delay=5ms --engine fqac-plain,fqac,tree --loss 0,1%,5%,10%,20%,30%,50% --repeats 3
	$(BUILD)/qudrc plot $(call sweep_folder,loss) --x loss $(call outputs,loss)

test-testbed: ## Compose files and container sweeps, against a real Docker engine
	@tools/install-deps build testbed
	@$(MAKE) -j$(JOBS) all
	@QUDRC_BUILD=$(BUILD) tests/testbed/containers

test-netem: ## link faults by real netem, in a QEMU guest if this kernel lacks it
	@tools/install-deps build test
	@$(MAKE) -j$(JOBS) all $(NETEM_PROGRAMS)
	@QUDRC_BUILD=$(BUILD) tests/testbed/with-netem $(NETEM_PROGRAMS)
