"""What a table holds, and its HDF5 and ASCII files."""

from lookup.formats._ascii import (
    INDEX,
    Index,
    composition_name,
    file_names,
    format_composition,
    format_index,
    read_ascii,
    read_index,
)
from lookup.formats._contents import (
    AXES,
    MACH_REF,
    S_B2,
    S_SCALE,
    Block,
    Contents,
    Layout,
    TrustedRange,
    empty_block,
    kappa_fraction,
    nodes_for,
)
from lookup.formats._hdf5 import Choice, PackedBlock, is_table, read_hdf5, to_dataset, write_hdf5
