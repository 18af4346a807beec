"""What every other part stands on: constants, errors, statuses, checks of arguments, and plain files."""

from lookup.base._cache_root import cache_root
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
from lookup.base._encoding import decode, encoding_of
from lookup.base._eos_range import BUILTIN_HIGHEST_Z, builtin_eos_trusted
from lookup.base._errors import (
    MtrateError,
    MtrateWarning,
    OutOfTableError,
    TableFormatError,
    UntrustedEosError,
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
from lookup.base._replace import replace_file
from lookup.base._status import Status
from lookup.base._version import __version__

__all__ = [
    "AMU",
    "AVOGADRO",
    "A_RAD",
    "BUILTIN_HIGHEST_Z",
    "CHARGE",
    "C_LIGHT",
    "DAY",
    "DEFAULT_X",
    "DEFAULT_Z",
    "EV",
    "K_B",
    "LSUN",
    "MSUN",
    "MSUN_PER_YEAR",
    "M_ELECTRON",
    "M_PROTON",
    "PLANCK",
    "RSUN",
    "Array",
    "G",
    "MtrateError",
    "MtrateWarning",
    "OutOfTableError",
    "Status",
    "TableFormatError",
    "UntrustedEosError",
    "__version__",
    "as_array",
    "broadcast_shape",
    "builtin_eos_trusted",
    "cache_root",
    "check_composition",
    "decode",
    "encoding_of",
    "kappa_or_dphi",
    "one_number",
    "positive",
    "replace_file",
    "require",
    "warn",
]
