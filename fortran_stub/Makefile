# Builds the Fortran reader and its programs, without MESA. docs/fortran.md describes them.
include sources.mk

BUILD = build
ifeq ($(origin FC),default)
   FC = gfortran
endif

# Those of MESA's work directories (no optimisation, bounds checks, reals that start as NaN), and its warnings.
FFLAGS = -std=f2008 -fopenmp -fimplicit-none -fbounds-check -finit-real=snan -fprotect-parens -fno-sign-zero -ffpe-summary=none \
   -W -Wunused-value -Wuninitialized -Warray-bounds -Waliasing

.PHONY: all query donor stand_in clean
all: query donor
query donor stand_in: %: $(BUILD)/%

# Each program is compiled in one call, in the order of its sources, with a folder of its own for module files.
define compile
@mkdir -p $@.modules
$(FC) $(FFLAGS) $(EXTRA_FFLAGS) -J $@.modules -I $(BUILD) -o $@ $(filter %.f90,$^)
endef

$(BUILD)/query: $(READER) programs/command_line.f90 programs/query.f90
	$(compile)

$(BUILD)/donor: $(READER) $(DONOR) programs/command_line.f90 programs/donor.f90
	$(compile)

# The example extras and the hook, against a stand-in for MESA.
$(BUILD)/stand_in: $(addprefix stand_in/,const_def.f90 star_def.f90 binary_def.f90) \
      work/src/run_binary_extras.f90 stand_in/run_binary.f90 $(BUILD)/mtrate.inc
	$(compile)

$(BUILD)/mtrate.inc: $(READER) $(DONOR) $(ADAPTER)
	@mkdir -p $(BUILD)
	cat $^ > $@

clean:
	rm -rf $(addprefix $(BUILD)/,query query.modules donor donor.modules stand_in stand_in.modules mtrate.inc)
