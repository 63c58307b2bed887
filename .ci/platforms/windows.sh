# The README's commands for Windows, under Wine, with the host's Clang as the compiler.
apt_install clang lld wine wine64
# Later Pythons call Windows functions that Wine 8 lacks.
conda_create python --platform win-64 python=3.11
rm -rf python/lib # it hides Lib, which differs only in case
# The headers and libraries for Microsoft's UCRT, as LLVM-MinGW has them.
conda_create mingw --no-deps mingw-w64-ucrt-x86_64-{crt,headers,winpthreads}-git libgcc-devel_win-64
libgcc=$(dirname "$(find "$PWD/mingw" -name libgcc.a)")
export HOST_CC="clang --target=x86_64-w64-mingw32 --sysroot=$PWD/mingw/x86_64-w64-mingw32/sysroot/usr \
  -fuse-ld=lld -L$libgcc -Qunused-arguments"
export CC="Z:$PWD/python/python.exe -I Z:$PWD/source/.ci/platforms/wine_clang.py"

# Microsoft's own UCRT, which comes with Python, replaces Wine's.
export WINEPREFIX=$PWD/wine WINEDEBUG=-all WINEDLLOVERRIDES="winedbg.exe=;ucrtbase=n,b"
windows() { wine "$@" </dev/null 2>&1 | cat; } # Python cannot start on a redirected file
windows winecfg -v win10
cd source
windows ../python/python.exe -m venv .venv
windows .venv/Scripts/pip.exe install --quiet --no-compile ".[test]"
windows .venv/Scripts/python.exe examples/quickstart.py
windows .venv/Scripts/pytest.exe -q -n 2
