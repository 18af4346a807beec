# Builds the sampler with the compiler, flags and libraries of the MESA in $MESA_DIR.
include $(MESA_DIR)/utils/makefile_header

WORK_SRC_DIR = .
CALLS = eos_calls$(if $(findstring 15140,$(shell cat $(MESA_DIR)/data/version_number)),_r15140)

sample_eos: $(CALLS).f90 sample_eos.f90
	$(WORK_COMPILE) $(CALLS).f90
	$(WORK_COMPILE) sample_eos.f90
	$(LOADER) $(FCopenmp) -o $@ sample_eos.o $(CALLS).o -L$(MESA_LIB_DIR) $(LOAD_MESA_MICRO) $(LD_FLAGS)
