"""What every other part stands on: constants, errors, statuses, checks of arguments, and plain files."""

from lookup.base._constants import (
    A_RAD,
    AMU,
    AVOGADRO,
    C_LIGHT,
    CHARGE,
    DAY,
    DEFAULT_X,
    DEFAULT_Z,
    EV,
    K_B,
    LSUN,
    M_ELECTRON,
    M_PROTON,
    MSUN,
    MSUN_PER_YEAR,
    PLANCK,
    RSUN,
    G,
)
from lookup.base._errors import (
    MtrateError,
    MtrateWarning,
    OutOfTableError,
    Status,
    TableFormatError,
    UntrustedEosError,
    naming,
    warn,
)
from lookup.base._inputs import (
    Array,
    as_array,
    broadcast_shape,
    check_composition,
    kappa_or_dphi,
    one_number,
    positive,
    require,
)
from lookup.base._reading import decode, encoding_of, is_read_error, open_binary
from lookup.base._writing import Output, cache_root, is_read_only, read_sealed, replace_file, write_sealed

__version__ = "2.0.0"
