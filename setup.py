"""Build the Cython modules, compiling each vector kernel once for every instruction set."""

import os
import shlex
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, ExecError, PlatformError

PACKAGE = Path("qutip_rqa")
NATIVE = str(PACKAGE / "_native")
# Cython's own support code, compiled once here and not again in every module.
SHARED = "qutip_rqa._native._cython"
GLUE_FLAGS = ["-O2", "-g0"]
# Python's headers define these only for Microsoft's compiler.
MACROS = [("MS_WIN64", None), ("NDEBUG", None)] if sys.platform == "win32" else []
# A user's machine lacks the compiler's own DLLs.
LINK_FLAGS = ["-static-libgcc"] if sys.platform == "win32" else []
AVX2 = ["-mavx2", "-mfma", "-mpopcnt", "-mbmi", "-mbmi2"]
X86_FLAGS = {"avx2": AVX2, "avx512": AVX2 + [f"-mavx512{x}" for x in ("f", "dq", "bw", "vl")]}
# Fused multiply-adds round differently, and a seed must give one result on every processor.
# The eigensolver's flags change no result, and let its loops be vectorised.
KERNEL_FLAGS = {
    "qutip_rqa.qmc._kernel": ["-ffp-contract=off"],
    "qutip_rqa.adiabatic._levels": ["-fno-math-errno", "-fno-trapping-math"],
}
PROBE = """
#include <Python.h>
#include "system.h"
#if RQA_X86
const char target[] = "built for x86-64";
#endif
"""
WHAT_TO_INSTALL = {
    "win32": "Install LLVM-MinGW with `winget install MartinStorsjo.LLVM-MinGW.UCRT`, and open a "
    "new terminal. If another clang comes first on the PATH, set CC to x86_64-w64-mingw32-clang. "
    "Microsoft's compiler and MinGW's GCC cannot build the kernels.",
    "darwin": "Install Apple's Clang with `xcode-select --install`.",
    "linux": "Install GCC or Clang and Python's headers: `sudo apt install gcc python3-dev` on "
    "Debian or Ubuntu, or `sudo dnf install gcc python3-devel` on Fedora.",
}


def no_compiler() -> PlatformError:
    advice = WHAT_TO_INSTALL.get(sys.platform, "Install GCC or Clang, and Python's headers.")
    return PlatformError(f"qutip-rqa found no C compiler that it can use. {advice}")


class BuildEveryInstructionSet(build_ext):
    """Link each module with its C kernel (`_name.pyx` owns `name.c`) built for each set."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def run(self) -> None:
        if sys.platform == "win32":
            self.compiler = "mingw32"
            if not shutil.which(shlex.split(os.environ.setdefault("CC", "clang"))[0]):
                raise no_compiler()
        super().run()

    def targets_x86(self) -> bool:
        """Whether any architecture of this build is x86-64. A macOS build may have two."""
        probe = Path(self.build_temp, "probe.c")
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.write_text(PROBE, "utf-8")
        try:
            objects = self.compiler.compile(
                [str(probe)], self.build_temp, MACROS, [NATIVE], extra_postargs=["-fno-lto"]
            )
        except (CompileError, ExecError):
            raise no_compiler() from None
        return b"built for x86-64" in Path(objects[0]).read_bytes()

    def build_extensions(self) -> None:
        self.isa_flags: dict[str, list[str]] = {"portable": []}
        if self.targets_x86():
            only_x86 = ["-Xarch_x86_64"] if sys.platform == "darwin" else []
            for isa, flags in X86_FLAGS.items():
                self.isa_flags[isa] = [word for flag in flags for word in (*only_x86, flag)]
        super().build_extensions()

    def build_extension(self, ext: Extension) -> None:
        *folders, name = ext.name.split(".")
        kernel = Path(*folders, name.lstrip("_") + ".c")

        def compile_for(isa: str) -> str:
            return self.compiler.compile(
                [str(kernel)],
                output_dir=os.path.join(self.build_temp, isa),
                macros=[("RQA_ISA", isa)],
                include_dirs=ext.include_dirs,
                extra_postargs=[
                    "-O3",
                    "-g0",
                    *self.isa_flags[isa],
                    *KERNEL_FLAGS.get(ext.name, []),
                ],
            )[0]

        if kernel.exists():
            with ThreadPoolExecutor() as pool:
                ext.extra_objects = list(pool.map(compile_for, self.isa_flags))
        super().build_extension(ext)


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(source.parent), NATIVE],
        define_macros=MACROS,
        depends=[str(path) for path in PACKAGE.rglob("*.[ch]")],
        extra_compile_args=GLUE_FLAGS,
        extra_link_args=LINK_FLAGS,
    )


modules = cythonize(
    [
        *(extension(source) for source in sorted(PACKAGE.rglob("*.pyx"))),
        Extension(SHARED, [], define_macros=MACROS, extra_compile_args=GLUE_FLAGS),
    ],
    shared_utility_qualified_name=SHARED,
    build_dir="build/cython",
    compiler_directives={
        "language_level": 3,
        "boundscheck": False,
        "wraparound": False,
        "cdivision": True,
    },
)
# Cython copies headers beside its output. To Clang's `#pragma once`, a copy is another file.
for copy in Path("build/cython").rglob("*.h"):
    copy.unlink()
setup(ext_modules=modules, cmdclass={"build_ext": BuildEveryInstructionSet})
