#!/usr/bin/env bash
# Builds the gateway's package for this machine's architecture and Debian release.
# Usage: build.sh PYTHON FOLDER, where PYTHON is any Python that has pip 22.3 or later.
set -euo pipefail
umask 022
pip_owner=$1
output=$(realpath -m "$2")
here=$(dirname "$(realpath "$0")")
project=$(realpath "$here/../..")

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
root=$scratch/root
venv=$root/usr/lib/tjwatch
python=$venv/bin/python

# The compiled parts fit one minor version, so the package names that and not python3.
interpreter=$(realpath /usr/bin/python3)
"$interpreter" -m venv --without-pip "$venv"
libraries=$venv/lib/$(basename "$interpreter")/site-packages

pip_install() {
    "$pip_owner" -m pip --python "$python" install \
        --quiet --disable-pip-version-check --no-compile --no-warn-script-location "$@"
}
# From 2.4 on, NumPy's wheels need SSE4.2, which older Atoms and some virtual machines lack.
pip_install --requirement "$here/../service-requirements.txt" \
    'numpy<2.4; platform_machine == "x86_64" and python_version < "3.15"'
pip_install --no-deps "$project"

TJWATCH_KERNEL=compiled "$python" -IB -c 'import tjwatch_models.compiler' 2>/dev/null || {
    echo "The kernels could not be compiled. This needs amd64 or arm64, gcc and python3-dev." >&2
    exit 1
}
version=$("$python" -IB -c 'import tjwatch; print(tjwatch.__version__)')

# Drop the libraries' own tests, and all that names the folders of this build.
find "$libraries" -type d \( -name tests -o -name __pycache__ \) -prune -exec rm -r {} +
find "$libraries" -name direct_url.json -delete
find "$venv/bin" -type f -delete
sed -i '/^command/d' "$venv/pyvenv.cfg"
# The service cannot write here, so it could not keep the bytecode itself.
"$python" -IB -m compileall -q -j0 --invalidation-mode checked-hash -s "$root" -p / "$libraries"

install -D "$here/tjwatch" "$root/usr/bin/tjwatch"
install -D -m 644 "$here/../tjwatch.toml" "$root/etc/tjwatch/tjwatch.toml"
mkdir -p "$root/lib/systemd/system"
sed 's|/opt/tjwatch/bin/|/usr/bin/|' "$here/../systemd/tjwatch.service" \
    >"$root/lib/systemd/system/tjwatch.service"
documents=$root/usr/share/doc/tjwatch
install -D -m 644 "$project/LICENSE" "$documents/copyright"
install -D -m 644 -t "$documents/examples" \
    "$here"/../mosquitto/* "$here/../systemd/tjwatch.service.d/credentials.conf"
cp -r "$project/docs/." "$documents/manual"
chmod -R u=rwX,go=rX "$root"

install -D -t "$root/DEBIAN" "$here"/{postinst,prerm,postrm}
echo /etc/tjwatch/tjwatch.toml >"$root/DEBIAN/conffiles"
(cd "$root" && find usr lib -type f -exec md5sum {} + >DEBIAN/md5sums)
sed -e "s/@VERSION@/$version/" \
    -e "s/@ARCHITECTURE@/$(dpkg --print-architecture)/" \
    -e "s/@KILOBYTES@/$(du -sk "$root" | cut -f1)/" \
    -e "s/@PYTHON@/$(basename "$interpreter")/" \
    -e "s/@LIBC@/$(getconf GNU_LIBC_VERSION | cut -d' ' -f2)/" \
    "$here/control" >"$root/DEBIAN/control"

mkdir -p "$output"
dpkg-deb --root-owner-group -Zzstd -z6 --build "$root" "$output"
