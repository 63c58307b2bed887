# Helpers for the checks in this folder. Each check runs in an empty folder that holds a clone
# named source, with a fresh virtual environment active. They need Debian on x86-64, and micromamba.

apt_install() {
  dpkg -s "$@" >/dev/null 2>&1 && return
  local as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

conda_create() {
  micromamba create --quiet --yes --root-prefix "$PWD/mamba" -c conda-forge --prefix "$PWD/$1" "${@:2}"
}
