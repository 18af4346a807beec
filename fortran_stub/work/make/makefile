$(if $(MESA_DIR),,$(error set MESA_DIR to the folder of your MESA))

include $(MESA_DIR)/binary/work_standard_makefile_binary
