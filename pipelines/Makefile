# One study, from its input to its report. Set the variables here, in a file or on the command line:
#
#   make -f pipelines/Makefile INPUT=derivatives/fmriprep ATLAS=schaefer200 \
#        PARTICIPANTS=participants.tsv OUTCOME=group COVARIATES=age,sex OUT=results
#
# It writes connectomes.h5, cv.h5, fit.h5, bootstrap.h5 and report/ in OUT. A step runs again when
# its input or its options change. OUT must lie outside INPUT, and have no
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

# connreg knows the chain of steps and which are up to date, so every target asks it.
$(OUT)/report/report.html: FORCE
	@$(ask)

$(OUT)/%.h5: FORCE
	@$(ask)

ask = $(CONNREG) make -- $(call quote,$(CONNREG)) $(OUT) $@ $(build) ::: $(cv) ::: $(BOOTSTRAP_OPTIONS)

.NOTPARALLEL:
FORCE:
