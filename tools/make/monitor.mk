# The page's files become part of the program.
$(call objects,tools/qudrc/monitor/site.c): $(wildcard tools/qudrc/monitor/page/*)
