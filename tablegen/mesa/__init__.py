"""What connects tables to MESA: the ASCII export, the work directory, and the sampler of MESA's EOS."""
