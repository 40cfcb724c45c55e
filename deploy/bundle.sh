#!/usr/bin/env bash
# Builds an archive that installs ELMS on a server with no internet. Run it on a machine with the
# server's processor, Linux release and Python version (name that in PYTHON).
#
#   deploy/bundle.sh [--voice | --voice-from FOLDER] [--extras LIST] [--out FOLDER]
#
#   --voice       add the Kokoro voice, from the model hub
#   --voice-from  add it from a folder that has its files
#   --extras      optional parts, such as edge
#   --out         where the archive goes, if not dist/
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=deploy/common.sh
. "$here/common.sh"

extras='' voice='' out=$here/../dist source=()
while [ $# -gt 0 ]; do
    case $1 in
    --voice) voice=kokoro ;;
    --voice-from) voice=kokoro source=(--from "${2:?needs a folder}") && shift ;;
    --extras) extras=${2:?needs a list} && shift ;;
    --out) out=${2:?needs a folder} && shift ;;
    -h | --help) usage 0 ;;
    *) usage 2 >&2 ;;
    esac
    shift
done
extras=$extras${extras:+${voice:+,}}$voice
python=$(find_python "${PYTHON:-python3}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
bundle=$work/bundle
umask 022

say "Gathering wheels ..."
"$python" -m venv "$work/venv"
copy_source "$here/.." "$work/source"
"$work/venv/bin/pip" wheel --quiet --wheel-dir "$bundle/wheels" "$work/source${extras:+[$extras]}"
cp -r "$here/." "$here/../docs" "$bundle"
rm "$bundle/bundle.sh"
echo "$extras" >"$bundle/extras"
"$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])' >"$bundle/python-version"

say "Checking that they install with no index ..."
"$work/venv/bin/pip" --isolated install --quiet --no-index --find-links "$bundle/wheels" \
    "$(echo "$bundle"/wheels/elms-*.whl)${extras:+[$extras]}"
elms=("$work/venv/bin/elms" --config "$work/elms.toml")
if [ "$voice" ]; then
    "${elms[@]}" init >/dev/null
    "${elms[@]}" voice install "${source[@]}"
    mv "$work/data/voices/kokoro" "$bundle/voice"
fi

(cd "$bundle" && find . -type f -print0 | sort -z | xargs -0 sha256sum) >"$work/SHA256SUMS"
mv "$work/SHA256SUMS" "$bundle"
name=$("${elms[@]}" --version | tr ' ' -)-python$(cat "$bundle/python-version")-$(uname -m)
mv "$bundle" "$work/$name"
mkdir -p "$out"
tar -C "$work" --owner 0 --group 0 -cf "$out/$name.tar.part" "$name"
mv "$out/$name.tar.part" "$out/$name.tar"
realpath "$out/$name.tar"
