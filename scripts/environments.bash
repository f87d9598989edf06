# Pinned Python environments under the checkout. Sourced by the other scripts.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
workspace=$root/.workspace
uv=$workspace/uv/bin/uv

say() { echo "scripts/${0##*/}: $*" >&2; }
die() { say "$@"; exit 1; }

# locked COMMAND...: runs COMMAND while no other script changes the workspace.
locked() {
    mkdir -p "$workspace" 2>/dev/null && [[ -w $workspace ]] ||
        die "cannot write to $workspace; use a checkout that you own"
    (
        flock --wait 3 9 || { say "waiting for another set-up to finish"; flock 9; }
        "$@"
    ) 9>"$workspace/lock" </dev/null >&2
}

# A stamp file holds a fingerprint of what a folder was made from, and is written last.
is_current() { [[ -f $1 && $(<"$1") == "$2" ]]; }

# Prints the first Python that the pins cover.
find_python() {
    local candidate candidates=(python3 python3.13 python3.12 python3.11 python3.10)
    [[ -z ${WSN_PYTHON:-} ]] || candidates=("$WSN_PYTHON")
    for candidate in "${candidates[@]}"; do
        "$candidate" -c 'import os, sys
assert (3, 10) <= sys.version_info[:2] <= (3, 13)
print(os.path.realpath(sys.executable))' 2>/dev/null && return
    done
    die "no Python 3.10 to 3.13 found; install one, and name it in WSN_PYTHON if it is not on PATH"
}

install_uv() {
    local python fingerprint folder=$workspace/uv
    fingerprint="$root $(cksum <"$root/requirements/uv.txt")"
    is_current "$folder/stamp" "$fingerprint" && return
    python=$(find_python)
    "$python" -m venv --clear "$folder" >/dev/null 2>&1 ||
        die "$python cannot make a virtual environment; run: sudo apt install python3-venv"
    PYTHONPATH='' "$folder/bin/python" -m pip install --quiet --disable-pip-version-check \
        --require-hashes --requirement "$root/requirements/uv.txt" ||
        die "could not download uv; check the network and run this again"
    echo "$fingerprint" >"$folder/stamp"
}

# environment NAME FINDER FINISH PINS...: keeps $workspace/NAME equal to requirements/PINS.
# FINDER prints the Python to use. FINISH adjusts a new environment.
environment() {
    local folder=$workspace/$1 finder=$2 finish=$3 python fingerprint
    shift 3
    local pins=("${@/#/$root/requirements/}")
    fingerprint="$root ${WSN_PYTHON:-} $(cat "${pins[@]}" | cksum)"
    [[ -x $folder/bin/python ]] && is_current "$folder/stamp" "$fingerprint" && return
    python=$("$finder")
    say "installing the pinned packages into $folder (once)"
    install_uv
    rm -rf "$folder"
    "$uv" venv --quiet --python "$python" "$folder"
    "$uv" pip sync --quiet --compile-bytecode --python "$folder/bin/python" \
        --require-hashes "${pins[@]}" ||
        die "could not install the pinned packages; check the network and run this again"
    "$finish" "$folder"
    echo "$fingerprint" >"$folder/stamp"
}
