# The Linux wheel, repaired, and run where there is no compiler. Also the workflow that builds them.
apt_install shellcheck
conda_create tools actionlint patchelf
pip install --quiet build auditwheel cibuildwheel
(cd source && ../tools/bin/actionlint)
for system in linux macos windows; do
  cibuildwheel --print-build-identifiers --platform $system source
done
python -m build --outdir dist source >/dev/null
PATH=$PWD/tools/bin:$PATH auditwheel repair --wheel-dir wheelhouse dist/*.whl

# The PATH holds nothing but the new environment.
python -m venv bare
bare() { PATH=$PWD/bare/bin "$@"; }
if bare pip install dist/*.tar.gz >build.log 2>&1; then
  echo "a compiler was within reach" >&2 && exit 1
fi
grep "apt install gcc" build.log
bare pip install --quiet --only-binary :all: wheelhouse/*.whl
bare python source/.ci/smoke.py
bare python source/examples/quickstart.py
