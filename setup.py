"""Build the Cython modules, compiling each vector kernel once for every instruction set."""

import os
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = Path("qutip_rqa")
# Cython's own support code, compiled once here and not again in every module.
SHARED = "qutip_rqa._native._cython"
GLUE_FLAGS = ["-O2", "-g0"]
X86 = sysconfig.get_platform().endswith("x86_64")
ISA_FLAGS = {"portable": []}
if X86:
    ISA_FLAGS["avx2"] = ["-mavx2", "-mfma", "-mpopcnt", "-mbmi", "-mbmi2"]
    ISA_FLAGS["avx512"] = ISA_FLAGS["avx2"] + [
        f"-mavx512{part}" for part in ("f", "dq", "bw", "vl")
    ]
# Fused multiply-adds round differently, and a seed must give one result on every processor.
# The eigensolver's flags change no result, and let its loops be vectorised.
KERNEL_FLAGS = {
    "qutip_rqa.qmc._kernel": ["-ffp-contract=off"],
    "qutip_rqa.adiabatic._levels": ["-fno-math-errno", "-fno-trapping-math"],
}


class BuildEveryInstructionSet(build_ext):
    """Link each module with its C kernel (`_name.pyx` owns `name.c`) built for each set."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            raise SystemExit("qutip-rqa needs GCC or Clang; on Windows, install it under WSL")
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
                extra_postargs=["-O3", "-g0", *ISA_FLAGS[isa], *KERNEL_FLAGS.get(ext.name, [])],
            )[0]

        if kernel.exists():
            with ThreadPoolExecutor() as pool:
                ext.extra_objects = list(pool.map(compile_for, ISA_FLAGS))
        super().build_extension(ext)


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(source.parent), str(PACKAGE / "_native")],
        define_macros=[("RQA_X86", str(int(X86)))],
        depends=[str(path) for path in PACKAGE.rglob("*.[ch]")],
        extra_compile_args=GLUE_FLAGS,
    )


modules = [extension(source) for source in sorted(PACKAGE.rglob("*.pyx"))]
setup(
    ext_modules=cythonize(
        [*modules, Extension(SHARED, [], extra_compile_args=GLUE_FLAGS)],
        shared_utility_qualified_name=SHARED,
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    cmdclass={"build_ext": BuildEveryInstructionSet},
)
