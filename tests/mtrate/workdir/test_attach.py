"""An edited main program: the printed lines are added, and the result is compiled and run."""

import re
import shutil
import subprocess

import pytest

from mtrate.workdir._folder import EXTRAS, MAIN, MAIN_INCLUDE


def starter(module, routine, name):
    return f"module {module}\ninteger :: other\ncontains\nsubroutine {routine}\nprint *, '{name}'\nend\nend\n"


MESA = starter("binary_lib", "run1_binary", "MESA") + starter("run_binary", "do_run_binary", "MESA")
NO_EXTRAS = "module run_binary_extras\nend module"
RUNNING_EXTRAS = """module run_binary_extras
use binary_lib
contains
subroutine go(a, &
   b)
   interface
      subroutine a()
      end subroutine a
   end interface
   optional :: a, b
   call run1_binary
   call run1_binary
end subroutine go
end module"""


@pytest.mark.parametrize(
    ("main", "extras", "count"),
    [
        ("program p\nuse run_binary, only: do_run_binary\nx = 1\ncall do_run_binary\nend", NO_EXTRAS, 3),
        ("PROGRAM P\r\nUSE Run_Binary\r\nother = 1\r\nCALL do_run_binary\r\nEND", NO_EXTRAS, 3),
        (
            "program p\nuse binary_lib, only: other, run1_binary\ni = other\ncall run1_binary\nend",
            NO_EXTRAS,
            3,
        ),
        (
            "program p\nuse binary_lib, only: run1_binary\nuse run_binary_extras\ncall run1_binary\nend",
            "module run_binary_extras\nuse binary_lib\nend module",
            3,
        ),
        ("program p\nuse run_binary_extras\ncall go\nend", RUNNING_EXTRAS, 4),
    ],
)
def test_the_printed_lines_attach_the_hook(main, extras, count, setup, work, owners, put, missing):
    if not shutil.which("gfortran"):
        missing("needs gfortran")
    put(work, {MAIN: main, EXTRAS: extras, "src/mesa.f90": MESA})
    to_add = setup()["to_add"]
    assert (len(to_add), (work / MAIN).read_bytes()) == (count, main.encode())

    for left, instruction in reversed(list(enumerate(to_add))):
        place, line = instruction.split("\n")
        path = work / place.partition(",")[0]
        lines = path.read_text().split("\n")
        at = int(found[1]) - 1 if (found := re.search(r"line (\d+)", place)) else 0
        if "first `use`" in place:
            at = next(i for i, text in enumerate(lines, 1) if text.lower() in ("program p", "   b)"))
        lines[at : at + ("in place of" in place)] = [line]
        path.write_text("\n".join(lines))
        assert setup() == {"written": [], "to_add": to_add[:left]}

    # The hook takes seconds to compile, so a routine that prints a name stands in for it.
    text = (work / MAIN_INCLUDE).read_text()
    assert ("use run_binary_extras" in text) == ("do_run_binary" in main)
    pairs = re.findall(r"^module (\w+_mtrate)$.*?public :: (\w+)", text, re.MULTILINE | re.DOTALL)
    put(work, {MAIN_INCLUDE: "".join(starter(*pair, "mtrate") for pair in pairs)})
    subprocess.run(["gfortran", "src/mesa.f90", EXTRAS, MAIN], cwd=work, check=True)
    assert set(subprocess.check_output(work / "a.out", text=True).split()) == {"mtrate"}


def test_ours_may_take_the_name_of_mesas_routine(setup, work, owners, put):
    """As version 1.2.0 advised."""
    main = 'include "mtrate_main.inc"\nuse run_binary_mtrate, only: do_run_binary\ncall do_run_binary\nend'
    put(work, {MAIN: main})
    assert setup()["to_add"] == []
