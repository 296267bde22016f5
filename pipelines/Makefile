# One study, from its input to its report. Set the variables here, in a file or on the command line:
#
#   make -f pipelines/Makefile INPUT=derivatives/fmriprep ATLAS=schaefer200 \
#        PARTICIPANTS=participants.tsv OUTCOME=group COVARIATES=age,sex OUT=results
#
# A step runs again when its input or its options change. OUT must lie outside INPUT, and have no
# spaces in its name.

INPUT        ?=
PARTICIPANTS ?=
OUTCOME      ?=
ATLAS        ?=
NODES        ?=
ID_COLUMN    ?=
POSITIVE     ?=
COVARIATES   ?=
GROUP_COLUMN ?=
MODEL        ?= spinner
OUT          ?= results
CONNREG      ?= connreg
# Further options of each step, as a shell would read them.
BUILD_OPTIONS     ?=
CV_OPTIONS        ?=
BOOTSTRAP_OPTIONS ?=

$(foreach name,INPUT PARTICIPANTS OUTCOME,$(if $(value $(name)),,$(error Set $(name))))

# A variable's text as one word of the shell, and as an option if it is set.
quote = '$(subst ','\'',$(1))'
word_of = $(call quote,$(value $(1)))
option = $(if $(value $(2)),$(1)=$(call word_of,$(2)))

build := $(call word_of,INPUT) $(call option,--atlas,ATLAS) $(call option,--nodes,NODES) $(BUILD_OPTIONS)
cv := $(call option,--participants,PARTICIPANTS) $(call option,--outcome,OUTCOME) \
      $(call option,--id-column,ID_COLUMN) $(call option,--positive,POSITIVE) \
      $(call option,--covariates,COVARIATES) $(call option,--groups,GROUP_COLUMN) \
      $(call option,--model,MODEL) $(CV_OPTIONS)
bootstrap := $(BOOTSTRAP_OPTIONS)
build_files := $(call word_of,INPUT) $(if $(value NODES),$(call word_of,NODES))
cv_files := $(call word_of,PARTICIPANTS)

$(OUT)/report/report.html: $(OUT)/cv.h5 $(OUT)/fit.h5 $(OUT)/bootstrap.h5
	$(CONNREG) report $^ -o $(@D)

$(OUT)/connectomes.h5: $(OUT)/.build
	$(CONNREG) build-connectomes $(build) -o $@

$(OUT)/cv.h5: $(OUT)/connectomes.h5 $(OUT)/.cv
	$(CONNREG) cv $< $(cv) -o $@

$(OUT)/fit.h5: $(OUT)/cv.h5
	$(CONNREG) fit $< -o $@

$(OUT)/bootstrap.h5: $(OUT)/fit.h5 $(OUT)/.bootstrap
	$(CONNREG) bootstrap $< $(bootstrap) -o $@

# A stamp holds a step's options. It is rewritten when they change, or when an input is newer.
$(OUT)/.build $(OUT)/.cv $(OUT)/.bootstrap: $(OUT)/.%: FORCE
	@mkdir -p $(@D)
	@printf '%s\n' $(call quote,$($*)) > $@.new
	@if cmp -s $@.new $@ $(if $($*_files),&& [ -z "$$(find -L $($*_files) -newer $@ | head -n 1)" ]); \
	then rm $@.new; else mv $@.new $@; fi

FORCE:
