DEMO := $(BUILD)/demo

.PHONY: demo
demo: ## install what is missing, then fit a model with eight daemons
	@tools/install-deps build
	@$(MAKE) -sq all || echo "Building qudrcd and qudrc..."
	@$(MAKE) -s -j$(JOBS) all
	@rm -rf $(DEMO)
	$(BUILD)/qudrc init $(DEMO) --nodes 8 --topology random --degree 2 \
		--data examples/data/breast_cancer.csv --set cost.type=logistic \
		--set cost.target=diagnosis --set cost.positive=malignant --set cost.l2=1
	$(BUILD)/qudrc run $(DEMO)
