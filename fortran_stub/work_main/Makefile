$(if $(MESA_DIR),,$(error set MESA_DIR to the folder of your MESA))

include $(MESA_DIR)/make/defaults-module.mk

MODULE_NAME := binary
SRCS := $(addprefix src/,binary_run.f90 run_star_extras.f90 run_binary_extras.f90) $(MESA_DIR)/binary/job/run_binary.f90
INCLUDE_DIRS := -Isrc

include $(MAKE_DIR)/work.mk
