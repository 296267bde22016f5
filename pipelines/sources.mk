# From each participant's M/EEG trials to source-space connectomes.
#
#   make -f pipelines/sources.mk -j 4 DATA=meg REGIONS=regions.tsv OUT=results
#
# DATA holds sub-01-epo.fif and sub-01-fwd.fif, and so on; EPOCHS and GAIN change those endings.
# REGIONS has a `source` and a `region` column, so all must share one source space.
# These paths cannot contain spaces. Go on from OUT/connectomes.h5 with `connreg cv`.

DATA    ?= .
REGIONS ?= regions.tsv
EPOCHS  ?= -epo.fif
GAIN    ?= -fwd.fif
OUT     ?= results
CONNREG ?= connreg
LOCALIZE_OPTIONS ?=

sources := $(patsubst $(DATA)/%$(EPOCHS),$(OUT)/sources/%_sources.h5,$(wildcard $(DATA)/*$(EPOCHS)))
$(if $(sources),,$(error $(DATA) has no file that ends in $(EPOCHS). Set DATA or EPOCHS))

$(OUT)/connectomes.h5: $(sources) $(REGIONS)
	$(CONNREG) build-connectomes $(sources) --nodes $(REGIONS) -o $@

$(OUT)/sources/%_sources.h5: $(DATA)/%$(EPOCHS) $(DATA)/%$(GAIN)
	$(CONNREG) localize --epochs $< --gain $(word 2,$^) $(LOCALIZE_OPTIONS) -o $@
