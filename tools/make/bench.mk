# make bench [ONLY=bytes,time] [SEEDS=3] [DOCS=1]; see docs/performance.md.
BENCH := $(BUILD)/bench
MPI_CFLAGS = $(shell $(PKG_CONFIG) --cflags ompi-c)
MPI_LIBS = $(shell $(PKG_CONFIG) --libs ompi-c)

# Other targets give these names defaults of their own.
bench_given = $(if $(filter command,$(origin $(1))),$($(1)))

.PHONY: bench
bench: ## measure against the peers; ONLY=SECTION,... picks sections, DOCS=1 rewrites the figures
	@tools/install-deps build bench
	@$(MAKE) -s -j$(JOBS) all $(addprefix $(BENCH)/,allreduce bare_loop mask_work nearest.so venv/ready)
	@PYTHONPATH=tools $(BENCH)/venv/bin/python -B -m bench --build $(BUILD) \
		$(if $(call bench_given,ONLY),--only '$(ONLY)') \
		$(if $(call bench_given,SEEDS),--seeds '$(SEEDS)') \
		$(if $(filter-out 0,$(call bench_given,DOCS)),--write docs/performance.md)

$(BENCH)/venv/ready: tools/bench/requirements.txt
	python3 -m venv $(@D)
	$(@D)/bin/pip install -q --disable-pip-version-check -r $<
	@touch $@

$(BENCH)/allreduce: tools/bench/allreduce.c
	@mkdir -p $(@D)
	$(COMPILE) $(MPI_CFLAGS) $(LDFLAGS) $< $(MPI_LIBS) \
		$(shell $(PKG_CONFIG) --libs lapacke blas) -o $@

$(BENCH)/bare_loop: tools/bench/bare_loop.c
	@mkdir -p $(@D)
	$(COMPILE) $(LDFLAGS) $< $(shell $(PKG_CONFIG) --libs libuv) -o $@

$(BENCH)/mask_work: tools/bench/mask_work.c $(BUILD)/libqudrc.a
	@mkdir -p $(@D)
	$(COMPILE) $(LDFLAGS) $^ $(PROJECT_LIBS) -o $@

$(BENCH)/nearest.so: tools/bench/nearest.c daemon/qudrc_plugin.h
	@mkdir -p $(@D)
	$(COMPILE) $(LDFLAGS) -shared -fPIC $< -o $@
