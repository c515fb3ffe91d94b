"""The kernels' cache follows edits to callees, and is not needed."""

import os
import shutil
import subprocess
import sys

from reliopt import _jit


def test_an_edit_to_a_callee_in_another_file_is_seen(tmp_path):
    package = tmp_path / "package"
    (package / "kernels").mkdir(parents=True)
    shutil.copy(_jit.__file__, package)
    header = "from package._jit import kernel\n"
    outer = "from package.kernels.inner import inner\n@kernel\ndef outer():\n    return inner()\n"
    (package / "kernels/outer.py").write_text(header + outer)
    command = [sys.executable, "-c", "from package.kernels.outer import outer; print(outer())"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for value in (1, 22):
        (package / "kernels/inner.py").write_text(
            f"{header}@kernel\ndef inner():\n    return {value}\n"
        )
        assert int(subprocess.check_output(command, cwd=tmp_path, env=environment)) == value
    assert list((tmp_path / "cache").rglob("outer*.nbi"))


def test_a_kernel_compiles_where_numba_finds_no_folder_for_its_cache():
    scope = {"__name__": "reliopt.simulation.nowhere"}
    exec("def double(x):\n    return 2 * x", scope)  # With no file, it has no cache folder either.
    compiled = _jit.kernel(scope["double"])
    assert compiled(21) == 42
    assert compiled.signatures
