# Clang, and the newest Python that QuTiP has wheels for.
apt_install clang-19
conda_create python python=3.14
python/bin/python -m venv newest
CC=clang-19 LDSHARED="clang-19 -shared" newest/bin/pip install --quiet "./source[test]"
cd source
../newest/bin/pytest -q -n 2
