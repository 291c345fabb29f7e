# Sourced by start and test: installs what is missing, and leaves the environment in $venv.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

# What Qt and OpenGL need on Debian and Ubuntu.
screen_packages=(
    libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libglib2.0-0 libxkbcommon-x11-0 libdbus-1-3
    libxcb-{cursor0,icccm4,image0,keysyms1,randr0,render-util0,shape0,xinerama0}
    libfontconfig1 fonts-dejavu-core
)

install_system_packages() {
    command -v dpkg-query >/dev/null || return 0
    local package status missing=()
    for package in "$@"; do
        # Newer releases add "t64" to some names.
        status=$(dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null || true)
        [[ $status == *"ok installed"* ]] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" = 0 ]; then
        echo "Installing system packages: ${missing[*]}" >&2
        apt-get update -qq >&2
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}" >&2
    else
        echo "Some system packages are missing. Install them with:" >&2
        echo "    sudo apt-get update && sudo apt-get install ${missing[*]}" >&2
    fi
}

# Installs the package with the given extras, unless they are there for this pyproject.toml.
install_extras() {
    local python=${PYTHON:-python3} stamp=$venv/installed-$1
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "napari-hsi needs Python 3.11 or newer; name one in the PYTHON variable." >&2
            exit 1
        fi
        "$python" -c 'import ensurepip' 2>/dev/null || install_system_packages python3-venv
        "$python" -m venv "$venv"
    fi
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing napari-hsi into $venv; the first time takes a few minutes." >&2
        "$venv/bin/python" -m pip install --quiet --editable "$root[$1]" >&2
        cp "$root/pyproject.toml" "$stamp"
    fi
}
