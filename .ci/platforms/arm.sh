# 64-bit Arm under qemu: a cross-compiled wheel, the quickstart, and the tests of each kernel.
apt_install qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
conda_create python --platform linux-aarch64 python=3.12 libstdcxx
arm=$PWD/python
_PYTHON_HOST_PLATFORM=linux-aarch64 SETUPTOOLS_EXT_SUFFIX=.so CC=aarch64-linux-gnu-gcc \
  CPPFLAGS="-I$arm/include/python3.12" pip wheel --quiet --no-deps --wheel-dir dist ./source
packages=$arm/lib/python3.12/site-packages
python -m zipfile --extract dist/*.whl "$packages"
pip install --quiet --target "$packages" --only-binary :all: --python-version 3.12 \
  --platform=manylinux{_2_28,_2_27,2014}_aarch64 \
  qutip matplotlib loky threadpoolctl pytest pytest-xdist hypothesis mpmath xarray dimod networkx

# With this as sys.executable, child processes are emulated too.
cat >"$arm/bin/emulated" <<END
#!/bin/sh
exec qemu-aarch64 -cpu cortex-a72 -L /usr/aarch64-linux-gnu -0 "$arm/bin/emulated" "$arm/bin/python3.12" -P "\$@"
END
chmod +x "$arm/bin/emulated"
cd source
"$arm/bin/emulated" examples/quickstart.py
"$arm/bin/emulated" -m pytest -q -n 2 tests/{qmc,reinforcement} tests/test_{native,pauli}.py \
  tests/adiabatic/test_track.py tests/problems/formats/test_layouts.py \
  tests/dynamics/{mps,integrators/splitting,integrators/test_linear.py,qutip_bridge/test_verner.py} \
  tests/dynamics/test_{controls,reference_values}.py tests/dynamics/simulation/test_gradient.py
